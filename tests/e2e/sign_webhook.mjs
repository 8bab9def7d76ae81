// Prints the headers that sign a webhook, made by each project's own package.
//   node sign_webhook.mjs PACKAGES SENDER SECRET UNIX_SECONDS BODY
import { createHmac, webcrypto } from "node:crypto";
import { createRequire } from "node:module";

const [packages, sender, secret, seconds, body] = process.argv.slice(2);
const load = createRequire(`${packages}/`);
const time = Number(seconds) * 1000;
// Node.js 18 has no such global.
if (!globalThis.crypto) Object.assign(globalThis, { crypto: webcrypto });

/** @type {Record<string, () => Promise<string[]>>} */
const signers = {
  async github() {
    const folder = `${packages}/node_modules/@octokit/webhooks-methods`;
    const { sign } = await import(`${folder}/dist-node/index.js`);
    return [`X-Hub-Signature-256: ${await sign(secret, body)}`];
  },
  // Ghost has no package for this.
  async ghost() {
    const digest = createHmac("sha256", secret).update(`${body}${time}`).digest("hex");
    return [`X-Ghost-Signature: sha256=${digest}, t=${time}`];
  },
  async sanity() {
    const { encodeSignatureHeader, SIGNATURE_HEADER_NAME } = load("@sanity/webhook");
    return [`${SIGNATURE_HEADER_NAME}: ${await encodeSignatureHeader(body, time, secret)}`];
  },
  async standard() {
    const { Webhook } = load("standardwebhooks");
    return [
      "webhook-id: msg_1",
      `webhook-timestamp: ${seconds}`,
      `webhook-signature: ${new Webhook(secret).sign("msg_1", new Date(time), body)}`,
    ];
  },
};
console.log((await signers[sender]()).join("\n"));
