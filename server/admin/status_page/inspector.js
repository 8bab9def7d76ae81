// One URL: what Freshet has of it, why, and the buttons that act on it.
/* global rounded, duration, sentence, byId, element, paragraph, show, showText, ask, Refusal */
/* exported inspect, closeInspector, refreshInspector */

/**
 * @typedef {CachedPage & {summary: string[], warning?: string, refresh_mismatch?: string,
 *   copy: {status: number, bytes: number, age: number, lifetime: number} | null,
 *   fragments?: {path: string, why?: string, age?: number, kept?: string}[]}} Variant
 * @typedef {{seconds_ago: number, seconds: number, status: number, result: string, for_reader: boolean}} Fetch
 * @typedef {{url: string, why?: string, objects: Variant[], uncached: Cause[], fetches: Fetch[],
 *   obstacles: {cause: string, detail: string, why: string}[]}} Explanation
 */

let inspected = "";  // As it was typed.
let inspectedUrl = "";  // As the server reads that.
/** @type {Element | null} */
let openedBy = null;

/**
 * @param {string} title
 * @param {string[]} items
 */
function listOf(title, items) {
  if (items.length === 0) return [];
  return [element("h4", "", title), element("ul", "", ...items.map((item) => element("li", "", paragraph(item))))];
}

/**
 * @param {Variant} page
 * @param {boolean} isOneOfSeveral
 */
function variantItems({ host, variant, copy, summary, warning, refresh_mismatch: mismatch, fragments = [] }, isOneOfSeveral) {
  const name = [host, ...(variant ?? "").split("\n")].filter(Boolean).join(", ");
  const held =
    copy &&
    `The copy was fetched or checked ${duration(copy.age)} ago, and may be kept for ${duration(copy.lifetime)}. ` +
      `It has the status ${copy.status} and ${rounded(copy.bytes)} bytes.`;
  return [
    ...(isOneOfSeveral || variant ? [element("h4", "", `The variant for ${name}`)] : []),
    ...[summary.join(" "), held, mismatch, warning].flatMap((text) => (text ? [paragraph(text)] : [])),
    ...listOf("Its fragments", fragments.map(({ path, why, age, kept }) => `${path}: ${why ?? `${duration(age ?? null)} late, ${kept}`}`)),
  ];
}

/** @param {Explanation} reply */
function showExplanation({ url, why, objects, uncached, obstacles, fetches }) {
  inspectedUrl = url.startsWith("/") ? url : `http://${url}`;
  showText("explained", url);
  const hints = obstacles.filter(({ cause, detail }) => !uncached.some((one) => one.reason === cause && one.detail === detail));
  show(byId("reasons"), [
    ...(why ? [paragraph(why)] : []),
    ...objects.flatMap((page) => variantItems(page, objects.length > 1)),
    ...listOf("Requests that got no copy", [
      ...uncached.map((cause) => `${rounded(cause.count)} lately (${cause.reason}). ${why?.includes(cause.why) ? "" : cause.why}`),
      ...hints.map((hint) => hint.why),
    ]),
    ...listOf(
      "Its last fetches and changes",
      fetches.map(
        ({ seconds_ago: ago, seconds, status, result, for_reader: isForReader }) =>
          `${duration(ago)} ago: ${result} (${status || "no answer"} in ${duration(seconds)}${isForReader ? ", for a reader" : ""})`,
      ),
    ),
  ]);
}

async function refreshInspector() {
  const url = inspected;
  if (!url) return;
  try {
    const reply = await ask(`explain?url=${encodeURIComponent(url)}`);
    if (url === inspected) showExplanation(reply);
  } catch (error) {
    if (!(error instanceof Refusal) || url !== inspected) return;
    show(byId("reasons"), [paragraph(sentence(error.message), "red")]);
    if (error.status === 400) inspected = "";
  }
}

/**
 * @param {string} url
 * @param {boolean} takesFocus
 */
function inspect(url, takesFocus) {
  if (url !== inspected) for (const id of ["outcome", "reasons"]) show(byId(id), []);
  inspected = inspectedUrl = url;
  showText("explained", url);
  byId("inspector").hidden = false;
  if (takesFocus) {
    openedBy = document.activeElement;
    byId("explained").focus();
  }
  refreshInspector();
}

function closeInspector() {
  if (byId("inspector").matches(":focus-within")) (openedBy instanceof HTMLElement && openedBy.isConnected ? openedBy : byId("search")).focus();
  inspected = "";
  byId("inspector").hidden = true;
}

/**
 * @param {string} id Of the button.
 * @param {(query: string) => Promise<string[]>} act Returns what to tell the operator.
 */
function onPress(id, act) {
  byId(id).addEventListener("click", async () => {
    const url = inspected;
    show(byId("outcome"), [paragraph("Working…", "quiet")]);
    const outcome = await act(`?url=${encodeURIComponent(inspectedUrl)}`).then(
      (texts) => texts.map((text) => paragraph(text)),
      (error) => [paragraph(`It failed: ${error instanceof Refusal ? error.message : "the server does not answer"}.`, "red")],
    );
    if (url !== inspected) return;
    await refreshInspector();
    show(byId("outcome"), outcome);
  });
}

onPress("refresh", async (query) => {
  const { matched } = await ask(`refresh${query}`, {});
  return [matched > 0 ? "It is fetched as soon as the budget allows. Readers get the copy meanwhile." : "There is no copy to refresh."];
});
onPress("purge", async () => {
  const { matched, unconfirmed_agents: late } = await ask("purge", { paths: [inspectedUrl], keep_published: true });
  if (late.length > 0) return [`Purged, but not yet at ${late.join(", ")}. Each will drop it when it is back in touch.`];
  return [matched > 0 ? `Purged at every edge at ${new Date().toLocaleTimeString()}.` : "There was no copy to purge."];
});
onPress("compare", async (query) => (await ask(`fetch${query}`, {})).findings);
byId("close").addEventListener("click", closeInspector);
document.addEventListener("click", ({ target }) => {
  const button = target instanceof Element ? target.closest("button.url") : null;
  if (button instanceof HTMLElement) inspect(button.dataset.url ?? "", true);
});
