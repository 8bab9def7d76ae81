// A build must not ask the registry for newer versions.
export default { experimental: { agentUpgrade: false } };
