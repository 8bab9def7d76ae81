// The table of cached pages, and the search box.
/* global rounded, duration, byId, element, urlButton, row, showText, showRows, ask, inspect, closeInspector */
/* exported refreshPageList */

const ROWS_AT_ONCE = 15;
const MOST_ROWS = 2000;

const search = /** @type {HTMLInputElement} */ (byId("search"));

let listedSite = "";
let listedRows = ROWS_AT_ONCE;
let listDueAt = 0;
let lastListRequest = 0;
let typingTimer = 0;

/** @param {CachedPage} page */
function pageRow(page) {
  const { host, path, variant = "", held_back_by: oldest = path } = page;
  const name = element("span", "", urlButton(page), variant && element("span", "quiet", ` (${variant.trim()})`));
  const part = oldest === path ? "" : `its fragment ${oldest}`;
  return row(
    host + path + variant,
    name,
    element("span", page.is_failing ? "red" : "", duration(page.age)),
    rounded(page.request_rate),
    rounded(page.update_rate),
    page.is_failing ? `the origin fails to give ${part || "it"}` : part ? `as old as ${part}` : page.kept,
  );
}

async function fetchPageList() {
  const request = ++lastListRequest;
  const text = search.value.trim();
  /** @type {{total: number, objects: CachedPage[]}} */
  const list = await ask(`plan?site=${encodeURIComponent(listedSite)}&limit=${listedRows}&search=${encodeURIComponent(text)}`);
  if (request !== lastListRequest) return;
  showText("plan-count", `${rounded(list.objects.length)} of ${rounded(list.total)}, the busiest first`);
  byId("more").hidden = list.objects.length >= Math.min(list.total, MOST_ROWS);
  showRows("plan", list.objects.map(pageRow), text ? "No cached page has that in its URL." : "No page has been cached yet.");
}

/** @param {ServerStatus} status */
async function refreshPageList({ site, objects }) {
  if (site === listedSite && Date.now() < listDueAt) return;
  listedSite = site;
  // Each request makes the server rank every page, so a large site is asked less often.
  listDueAt = Date.now() + objects / 20;
  await fetchPageList();
}

// A failure shows at the next refresh of the whole page.
const fetchPageListNow = () => fetchPageList().catch(() => (listDueAt = 0));

search.addEventListener("input", () => {
  listedRows = ROWS_AT_ONCE;
  clearTimeout(typingTimer);
  typingTimer = window.setTimeout(() => {
    const text = search.value.trim();
    if (/^(\/|https?:\/\/[^/]+\/)/.test(text)) inspect(text, false);
    if (text === "") closeInspector();
    fetchPageListNow();
  }, 250);
});
byId("look-up").addEventListener("submit", (event) => {
  event.preventDefault();
  const text = search.value.trim();
  if (text !== "") inspect(/^[^/]*[.:]|^\//.test(text) ? text : `/${text}`, true);
});
byId("more").addEventListener("click", () => {
  listedRows = Math.min(4 * listedRows, MOST_ROWS);
  fetchPageListNow();
});
