// Keeps the page up to date, and says so when it is not.
/* global duration, byId, element, keyed, show, showText, TOKEN_KEY, Refusal, ask, showProblems, showAnswers,
   showCharts, showBudgets, showMachines, showAgents, refreshInspector, refreshPageList */

const siteChoice = /** @type {HTMLSelectElement} */ (byId("site"));
const tokenInput = /** @type {HTMLInputElement} */ (byId("token"));

/** @type {{status: ServerStatus, time: Date} | null} */
let lastUpdate = null;

/**
 * @param {string} colour
 * @param {string} text
 */
function showLink(colour, text) {
  show(byId("link"), [element("span", colour, text)]);
  document.body.classList.toggle("is-stale", colour === "red");
}

/** @param {Refusal} refusal */
function askForToken(refusal) {
  showLink("quiet", "");
  byId("status").hidden = true;
  byId("sign-in").hidden = false;
  showText("refusal", refusal.status === 403 ? "That is not the admin token." : "");
  sessionStorage.removeItem(TOKEN_KEY);
  tokenInput.focus();
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof Refusal && (error.status === 401 || error.status === 403)) return askForToken(error);
  // The server has restarted without the site that was chosen.
  if (error instanceof Refusal && error.status === 400 && siteChoice.value) return show(siteChoice, []);
  const since = lastUpdate ? `; last update at ${lastUpdate.time.toLocaleTimeString()}` : "";
  showLink("red", `● The server does not answer${since}`);
  if (!lastUpdate) return;
  showProblems([{
    what: `the server has not answered for ${duration(Math.round((Date.now() - lastUpdate.time.getTime()) / 1000))}`,
    remedy: "All below is from before that. Start it again; its log says why it stopped. Separate agents go on serving meanwhile.",
  }]);
  showAgents(lastUpdate.status, false);
}

async function refresh() {
  const chosen = siteChoice.value;
  const query = `?site=${encodeURIComponent(chosen)}`;
  /** @type {[ServerStatus, {history: Sample[], budgets: BudgetPoint[]}]} */
  const [status, { history, budgets }] = await Promise.all([ask(`status${query}`), ask(`activity${query}`)]);
  if (chosen !== siteChoice.value) return;
  lastUpdate = { status, time: new Date() };
  byId("status").hidden = false;
  showLink("green", "● Live");
  showText("summary", status.version);
  show(siteChoice, status.sites.map(({ name }) => keyed(name, new Option(name, name))));
  siteChoice.hidden = status.sites.length < 2;
  showAnswers(status);
  showCharts(history, status.budget_unit === "requests");
  showBudgets(history.slice(-30).some(({ failures }) => failures > 0) ? [] : budgets, status.recent.mean_age);
  showMachines(status);
  await Promise.all([refreshPageList(status), refreshInspector()]);
}

async function keepRefreshing() {
  // The server logs each refused request, so polling stops until sign-in.
  if (!document.hidden && byId("sign-in").hidden) await refresh().catch(showFailure);
  setTimeout(keepRefreshing, 1000);
}

siteChoice.addEventListener("input", () => refresh().catch(showFailure));
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(TOKEN_KEY, tokenInput.value.trim());
  tokenInput.value = "";
  byId("sign-in").hidden = true;
  refresh().catch(showFailure);
});
keepRefreshing();
