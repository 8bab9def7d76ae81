// Asks the admin API, and fills the page in. docs/api.md describes the replies.
/* global rounded, duration, percent, byId, element, drawChart */

/**
 * @typedef {{name: string, objects: number, queued: number, lag: number, lease: number}} Agent
 * @typedef {{name: string, objects: number, request_rate: number, use: number, learned: string}} Group
 * @typedef {{in_flight: number, concurrency_limit: number, concurrency_is_found: boolean, queued: number,
 *   refused: number, budget_reasoning: string | null, backends: {name: string, is_up: boolean}[]}} Origin
 * @typedef {{budget: number, budget_unit: string, budget_window: number, groups: Group[], planner: string, changes: string,
 *   version: string, objects: number, objects_by_mode: Record<string, number>, origin: Origin,
 *   plan: {cost: number | null, lower_bound: number | null, heuristic2_cost: number | null},
 *   cluster: {members: string[], budget: number} | null, agents: Agent[], warnings: string[],
 *   site: string, sites: {name: string, warnings: string[]}[], quotas: {text: string}[], listeners: number}} ServerStatus
 * @typedef {{seconds_ago: number, budget: number, use: number, reads: number, pulls: number,
 *   passed: number, failures: number, mean_age: number | null}} Sample
 * @typedef {{factor: number, budget: number, used: number, mean_age: number | null}} BudgetPoint
 * @typedef {{host: string, path: string, variant?: string, mode: string, request_rate: number,
 *   update_rate: number, interval: number | null, expected_age: number | null}} PlannedObject
 */

/** @type {Record<string, string>} */
const MODE_COLOURS = { push: "blue", invalidate: "teal", expire: "violet", pull: "amber", "check-behind": "green" };
const ROWS_AT_ONCE = 25;
const MOST_ROWS = 10000;
const TOKEN_KEY = "freshet-admin-token";

const search = /** @type {HTMLInputElement} */ (byId("search"));
const siteChoice = /** @type {HTMLSelectElement} */ (byId("site"));
const modeChoice = /** @type {HTMLSelectElement} */ (byId("mode"));
const tokenInput = /** @type {HTMLInputElement} */ (byId("token"));
const explanation = /** @type {HTMLDialogElement} */ (byId("explanation"));

let planRows = ROWS_AT_ONCE;
let planDueAt = 0;
let lastPlanRequest = 0;
let objectCount = 0;

class Refusal extends Error {}

/**
 * The route is relative, so that the page works below any path of a proxy.
 * @param {string} route
 * @returns {Promise<any>}
 */
async function ask(route) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(route, {
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(5000),
  });
  if (response.status === 401) throw new Refusal("");
  if (response.status === 403) throw new Refusal("That is not the admin token.");
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

/** @param {string} route */
function ofSite(route) {
  return `api/${route}?site=${encodeURIComponent(siteChoice.value)}`;
}

/**
 * @param {string} classes
 * @param {(Node | string)[]} cells
 */
function row(classes, ...cells) {
  return element("tr", classes, ...cells.map((cell) => element("td", "", cell)));
}

/**
 * @param {string} id
 * @param {HTMLElement[]} rows
 * @param {string} whenEmpty
 */
function fillTable(id, rows, whenEmpty) {
  const notice = element("td", "quiet", whenEmpty);
  notice.setAttribute("colspan", "4");
  byId(id).replaceChildren(...(rows.length > 0 ? rows : [element("tr", "", notice)]));
}

/**
 * @param {Sample[]} samples
 * @param {(sample: Sample) => number} value
 */
function mean(samples, value) {
  return samples.reduce((sum, sample) => sum + value(sample), 0) / Math.max(samples.length, 1);
}

/** @param {Sample[]} samples */
function meanAge(samples) {
  const reads = mean(samples, (sample) => sample.reads);
  return reads > 0 ? mean(samples, (sample) => (sample.mean_age ?? 0) * sample.reads) / reads : null;
}

/**
 * @param {ServerStatus} status
 * @param {Sample[]} history
 */
function showFigures(status, history) {
  const recent = history.slice(-30);
  const use = mean(recent, (sample) => sample.use);
  const share = use / status.budget;
  // The budget allows a burst of one second's worth, and a long window allows more.
  const allowed = Math.max(status.budget_window / recent.length, 1) + 0.1 + 1 / recent.length;
  byId("gauge").className = share > allowed ? "red" : "blue";
  byId("gauge").setAttribute("aria-valuenow", Math.min(100 * share, 100).toFixed());
  byId("gauge-fill").style.strokeDasharray = `${Math.min(100 * share, 100)} 200`;
  byId("gauge-share").textContent = percent(share);
  byId("gauge-detail").textContent = `${rounded(use)} of ${rounded(status.budget)} ${status.budget_unit} a second`;

  const reads = mean(recent, (sample) => sample.reads);
  const pulls = mean(recent, (sample) => sample.pulls);
  byId("age").textContent = duration(meanAge(recent));
  byId("reads").textContent = rounded(reads);
  byId("reads-detail").textContent =
    reads > 0
      ? `Of shared pages and fragments. ${percent(Math.min(pulls / reads, 1))} made an edge ask the server.`
      : "No agent has reported a read lately.";
  if (status.listeners > 0) byId("reads-detail").append(` Listeners now: ${rounded(status.listeners)}.`);

  const modes = Object.entries(status.objects_by_mode).filter(([, count]) => count > 0);
  byId("objects").textContent = rounded(status.objects);
  byId("modes").replaceChildren(
    ...modes.map(([mode, count]) => element("span", MODE_COLOURS[mode], `${rounded(count)} ${mode}`)),
  );
  byId("mode-bar").replaceChildren(
    ...modes.map(([mode, count]) => {
      const part = element("span", MODE_COLOURS[mode]);
      part.style.flexGrow = String(count);
      return part;
    }),
  );
}

/** @param {Sample[]} history */
function showCharts(history) {
  const times = history.map((sample) => sample.seconds_ago);
  const windows = history.map((_, i) => history.slice(Math.max(i - 4, 0), i + 1));
  /** @param {"use" | "reads" | "pulls" | "passed" | "failures"} key */
  const smoothed = (key) => windows.map((samples) => mean(samples, (sample) => sample[key]));
  drawChart(byId("load-chart"), times, [
    { label: "Used", colour: "blue", values: smoothed("use") },
    { label: "Budget", colour: "quiet", values: history.map((sample) => sample.budget), isLimit: true },
    ...(history.some((sample) => sample.failures > 0)
      ? [{ label: "Errors", colour: "red", values: smoothed("failures") }]
      : []),
  ], rounded);
  drawChart(byId("age-chart"), times, [
    { label: "Mean", colour: "teal", values: windows.map(meanAge) },
  ], duration);
  drawChart(byId("reads-chart"), times, [
    { label: "Reads/s", colour: "violet", values: smoothed("reads") },
    { label: "Pulls/s", colour: "amber", values: smoothed("pulls") },
    { label: "Uncached/s", colour: "quiet", values: smoothed("passed"), isLimit: true },
  ], rounded);
}

/** @param {BudgetPoint[]} points */
function showBudgets(points) {
  const oldest = Math.max(...points.map((point) => point.mean_age ?? 0), 1e-9);
  const rows = points.map(({ factor, budget, used, mean_age: age }) => {
    const isPresent = factor === 1;
    const bar = element("span", `bar ${isPresent ? "blue" : "quiet"}`);
    bar.style.width = `${(100 * (age ?? oldest)) / oldest}%`;
    const label = `${rounded(budget)} (${isPresent ? "now" : `× ${factor}`})`;
    return row(isPresent ? "present blue" : "", label, rounded(used), duration(age), bar);
  });
  fillTable("budgets", rows, "This appears once pages have been read and planned.");
}

/** @param {Group[]} groups */
function showGroups(groups) {
  const total = groups.reduce((sum, group) => sum + group.use, 0);
  const rows = groups.map(({ name, objects, request_rate: reads, use, learned }) =>
    row("", name, rounded(objects), rounded(reads), rounded(use), percent(total > 0 ? use / total : 0), learned),
  );
  byId("groups-card").hidden = rows.length === 0;
  fillTable("groups", rows, "");
}

/** @param {Origin} origin */
function showOrigin(origin) {
  const source = origin.concurrency_is_found ? "found from its latency" : "as set";
  byId("fetches").textContent =
    `${origin.in_flight} in flight, of at most ${origin.concurrency_limit} (${source}) · ${rounded(origin.queued)} queued` +
    ` · ${rounded(origin.refused)} refused for waiting too long`;
  byId("backends").hidden = origin.backends.length < 2;
  byId("backends").textContent = origin.backends.map(({ name, is_up }) => `${name} is ${is_up ? "up" : "down"}`).join(" · ");
  byId("budget-reasoning").hidden = origin.budget_reasoning === null;
  byId("budget-reasoning").textContent = origin.budget_reasoning;
}

/** @param {ServerStatus} status */
function showSites({ site, sites }) {
  siteChoice.hidden = sites.length < 2;
  // Replacing the options would close the open list.
  if (siteChoice.length > 0) return;
  siteChoice.replaceChildren(...sites.map(({ name }) => new Option(name, name, false, name === site)));
}

/** @param {ServerStatus} status */
function showStatus(status) {
  showSites(status);
  showOrigin(status.origin);
  byId("quotas").replaceChildren(...status.quotas.map(({ text }) => element("p", "", text)));
  const { version, changes, planner, cluster } = status;
  const shard = cluster ? ` · one of ${cluster.members.length} servers that share ${rounded(cluster.budget)}` : "";
  byId("summary").textContent = `${version} · ${changes} changes · ${planner} planner${shard}`;
  const elsewhere = status.sites
    .filter(({ name }) => name !== status.site)
    .flatMap(({ name, warnings }) => warnings.map((text) => `on ${name}, ${text}`));
  const warnings = [...status.warnings, ...elsewhere];
  byId("warnings").hidden = warnings.length === 0;
  byId("warnings").replaceChildren(...warnings.map((text) => element("p", "", `Warning: ${text}.`)));

  const rows = status.agents.map(({ name, objects, queued, lag, lease }) => {
    const [state, colour] = lease === 0 ? ["silent", "red"] : lag > 1 ? ["behind", "amber"] : ["current", "green"];
    const pill = element("span", `pill ${colour}`, state);
    return row("", name, rounded(objects), rounded(queued), duration(lag), duration(lease), pill);
  });
  byId("agents-title").textContent = `Agents (${rows.length})`;
  fillTable("agents", rows, "No agent is connected.");

  const { cost, lower_bound: bound, heuristic2_cost: heuristic } = status.plan;
  byId("cost").textContent = bound
    ? `The plan costs ${rounded(cost)}. No plan costs less than ${rounded(bound)}, and heuristic II's would cost ${rounded(heuristic)}.`
    : "";
}

/** @param {PlannedObject} object */
async function explain({ host, path }) {
  byId("explained").textContent = host + path;
  byId("reasons").replaceChildren();
  explanation.showModal();
  /** @type {{why?: string, obstacles: {why: string}[], objects: {why: string, learned?: string, variant?: string, refresh_mismatch?: string}[]}} */
  const reply = await ask(`api/explain?url=${encodeURIComponent(host ? `http://${host}${path}` : path)}`);
  const reasons = reply.objects.flatMap(({ why, learned, variant }) => [
    variant ? `${variant.trim()}: ${why}` : why,
    learned,
  ]);
  const texts = [reply.why, ...reasons, reply.objects[0]?.refresh_mismatch, ...reply.obstacles.map(({ why }) => why)];
  byId("reasons").replaceChildren(...texts.flatMap((text) => (text ? [element("p", "", text)] : [])));
}

/** @param {PlannedObject} object */
function planRow(object) {
  const { host, path, variant, mode, interval } = object;
  const url = element("button", "", element("span", "quiet", host), path);
  if (variant) url.append(element("span", "quiet", ` (${variant.trim()})`));
  url.addEventListener("click", () => explain(object).catch(showFailure));
  return row(
    "",
    url,
    rounded(object.request_rate),
    rounded(object.update_rate),
    element("span", `pill ${MODE_COLOURS[mode]}`, mode),
    interval === 0 ? "at once" : duration(interval),
    duration(object.expected_age),
  );
}

async function refreshPlan() {
  // Each request makes the server rank every object, so a large site is polled less often.
  planDueAt = Date.now() + Math.max(2000, objectCount / 20);
  const request = ++lastPlanRequest;
  const filter = modeChoice.value ? `&mode=${modeChoice.value}` : "";
  /** @type {{total: number, objects: PlannedObject[]}} */
  const plan = await ask(`${ofSite("plan")}&limit=${planRows}&search=${encodeURIComponent(search.value.trim())}${filter}`);
  if (request !== lastPlanRequest) return;
  const isFiltered = filter !== "" || search.value !== "";
  byId("plan-count").textContent = `${rounded(plan.objects.length)} of ${rounded(plan.total)}, the busiest first`;
  byId("more").hidden = plan.objects.length >= Math.min(plan.total, MOST_ROWS);
  fillTable("plan", plan.objects.map(planRow), isFiltered ? "No object matches." : "No object has been read yet.");
}

/**
 * @param {string} colour
 * @param {string} text
 */
function showLink(colour, text) {
  if (byId("link").textContent !== text) byId("link").replaceChildren(element("span", colour, text));
  document.body.classList.toggle("is-stale", colour === "red");
}

/** @param {unknown} error */
function showFailure(error) {
  if (!(error instanceof Refusal)) return showLink("red", "● The server does not answer; retrying");
  showLink("quiet", "");
  byId("status").hidden = true;
  byId("sign-in").hidden = false;
  byId("refusal").textContent = error.message;
  sessionStorage.removeItem(TOKEN_KEY);
  tokenInput.focus();
}

async function refresh() {
  /** @type {[ServerStatus, {history: Sample[], budgets: BudgetPoint[]}]} */
  const [status, { history, budgets }] = await Promise.all([ask(ofSite("status")), ask(ofSite("activity"))]);
  byId("status").hidden = false;
  showLink("green", "● Live");
  objectCount = status.objects;
  showStatus(status);
  showFigures(status, history);
  showCharts(history);
  showBudgets(budgets);
  showGroups(status.groups);
  // Replacing the rows would lose the keyboard focus in the table.
  if (Date.now() >= planDueAt && !document.querySelector("#plan :focus-visible")) await refreshPlan();
}

async function keepRefreshing() {
  // The server logs each refused request, so polling stops until sign-in.
  if (!document.hidden && byId("sign-in").hidden) await refresh().catch(showFailure);
  setTimeout(keepRefreshing, 1000);
}

let typingTimer = 0;
for (const control of [search, modeChoice]) {
  control.addEventListener("input", () => {
    planRows = ROWS_AT_ONCE;
    clearTimeout(typingTimer);
    typingTimer = window.setTimeout(() => refreshPlan().catch(showFailure), 200);
  });
}
siteChoice.addEventListener("input", () => {
  planDueAt = 0;
  refresh().catch(showFailure);
});
byId("more").addEventListener("click", () => {
  planRows = Math.min(2 * planRows, MOST_ROWS);
  refreshPlan().catch(showFailure);
});
byId("close").addEventListener("click", () => explanation.close());
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(TOKEN_KEY, tokenInput.value.trim());
  tokenInput.value = "";
  byId("sign-in").hidden = true;
  refresh().catch(showFailure);
});
keepRefreshing();
