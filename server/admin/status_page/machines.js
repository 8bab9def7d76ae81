// The agents, the origin, and where the budget goes.
/* global rounded, duration, percent, byId, element, paragraph, row, show, showText, showRows */
/* exported showMachines, showAgents */

/**
 * @param {ServerStatus} status
 * @param {boolean} isCurrent Whether the server still answers.
 */
function showAgents({ agents, lost_agents: lost }, isCurrent) {
  /** @type {(state: string, colour: string) => HTMLElement} */
  const pill = (state, colour) => element("span", `pill ${isCurrent ? colour : "quiet"}`, isCurrent ? state : "unknown");
  const gone = lost.map(({ name, seconds_ago: ago }) => row(name, name, pill("gone", "red"), `${duration(ago)} ago`, "–", "–", "–"));
  const present = agents.map(({ name, objects, lag, lease, silent_seconds: silent, listeners }) => {
    const state = lease === 0 ? pill("silent", "red") : lag > 1 ? pill("behind", "amber") : pill("current", "green");
    const heard = !isCurrent ? "–" : silent < 1 ? "just now" : `${duration(silent)} ago`;
    return row(name, name, state, heard, duration(lag), rounded(objects), rounded(listeners));
  });
  showText("agents-title", `Agents (${agents.length}${lost.length > 0 ? ` of ${agents.length + lost.length}` : ""})`);
  showRows("agents", [...gone, ...present], "No agent is connected.");
}

/** @param {ServerStatus} status */
function showOrigin({ origin, quotas, recent, budget, budget_unit: unit, cluster }) {
  const lines = [
    `Refreshes and cache misses use ${rounded(recent.use)} of a budget of ${rounded(budget)} ${unit} a second. ` +
      "It is normal to use nearly all of it. What is not cached is outside the budget.",
    cluster && `That is this server's share of ${rounded(cluster.budget)}, among ${cluster.members.length} servers.`,
    origin.budget_reasoning,
    ...quotas.map(({ text }) => text),
    `${origin.in_flight} fetches are under way, of at most ${origin.concurrency_limit}, and ${rounded(origin.queued)} wait. ` +
      `So far ${rounded(origin.refused)} have waited too long.`,
    ...(origin.backends.length > 1 ? origin.backends.map(({ name, is_up }) => `${name} is ${is_up ? "up" : "down"}.`) : []),
  ];
  show(byId("origin"), lines.flatMap((line) => (line ? [paragraph(line)] : [])));
}

/** @param {ServerStatus} status */
function showMachines(status) {
  showAgents(status, true);
  showOrigin(status);
  const total = status.groups.reduce((sum, group) => sum + group.use, 0);
  const rows = status.groups.map(({ name, objects, request_rate: reads, use, learned }) =>
    row(name, name, rounded(objects), rounded(reads), percent(total > 0 ? use / total : 0), learned),
  );
  byId("groups-card").hidden = rows.length === 0;
  showRows("groups", rows, "");
}
