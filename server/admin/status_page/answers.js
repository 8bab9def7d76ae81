// The first four answers: what is wrong, whether it helps, how fresh pages are,
// and what is not cached.
/* global rounded, duration, percent, sentence, byId, element, paragraph, keyed, urlButton, row, show, showText,
   showRows, drawChart */
/* exported showProblems, showAnswers, showCharts, showBudgets */

/** @param {{what: string, remedy: string}[]} problems */
function showProblems(problems) {
  const items = problems.map(({ what, remedy }) =>
    element("div", "problem", paragraph(sentence(what), "red"), paragraph(remedy)),
  );
  show(byId("problems"), items.length > 0 ? items : [paragraph("Nothing is wrong.", "green")]);
}

/** @param {ServerStatus} status */
function showHelp({ recent, totals, listeners, cluster }) {
  showText("span", `Over the last ${duration(Math.round(recent.seconds))}`);
  showText("requests", rounded(recent.requests));
  showText(
    "requests-detail",
    `${rounded(totals.requests)} since the start.${listeners > 0 ? ` Listeners now: ${rounded(listeners)}.` : ""}`,
  );
  showText("hits", recent.hit_share === null ? "–" : percent(recent.hit_share));
  showText("hits-detail", "Answered at once from a copy.");
  showText("load", rounded(recent.origin_requests));
  showText(
    "load-detail",
    `${rounded(recent.refreshes)} refreshes, ${rounded(recent.misses)} cache misses and ${rounded(recent.passed)} not cached.` +
      (cluster ? " The first two are this server's alone." : ""),
  );
  showText("ttl", rounded(recent.ttl?.origin_requests ?? null));
  showText(
    "ttl-detail",
    recent.ttl
      ? `An estimate, for one cache with a TTL of ${duration(recent.ttl.seconds)}, which would be as fresh${cluster ? " for this server's pages" : ""}.`
      : "This appears once pages have been read.",
  );
}

/** @param {Cause} cause */
function causeItem({ reason, detail, count, share, why, pages }) {
  const amount = `${rounded(count)} ${count === 1 ? "request" : "requests"} (${percent(share ?? 1)} of all)`;
  const title = paragraph(`${amount}: ${reason} ${detail}`);
  return keyed(`${reason} ${detail}`, element("div", "cause", title, paragraph(why), element("p", "", ...pages.map(urlButton))));
}

/** @param {ServerStatus} status */
function showAnswers(status) {
  const elsewhere = status.sites
    .filter(({ name }) => name !== status.site)
    .flatMap(({ name, warnings }) =>
      warnings.map((text) => ({ what: `on ${name}, ${text}`, remedy: "Choose that site at the top to see more." })),
    );
  showProblems([...status.problems, ...elsewhere]);
  showHelp(status);
  showText("age", duration(status.recent.mean_age));
  showText(
    "age-detail",
    "How late readers get a page on average: the time since the first change that it lacks. " +
      (status.changes === "polled"
        ? "It is estimated from how often checks find a change."
        : "A change that came with no notice is not counted."),
  );
  let none = status.totals.requests > 0 ? "Every request could be given a shared copy." : "No request has come yet.";
  if (status.recent.passed > 0) none = "Some requests were not cached, but their agents are too old to say why.";
  show(byId("uncached"), status.uncached.length > 0 ? status.uncached.map(causeItem) : [paragraph(none, "quiet")]);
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
  const reads = mean(samples, (sample) => sample.page_reads);
  return reads > 0 ? mean(samples, (sample) => (sample.mean_age ?? 0) * sample.page_reads) / reads : null;
}

/**
 * @param {Sample[]} history
 * @param {boolean} isBudgetInRequests
 */
function showCharts(history, isBudgetInRequests) {
  const times = history.map((sample) => sample.seconds_ago);
  const windows = history.map((_, i) => history.slice(Math.max(i - 4, 0), i + 1));
  /** @param {"requests" | "hits" | "origin_requests" | "passed" | "failures"} key */
  const smoothed = (key) => windows.map((samples) => mean(samples, (sample) => sample[key]));
  drawChart(byId("reads-chart"), times, [
    { label: "All", colour: "violet", values: smoothed("requests") },
    { label: "Hits", colour: "green", values: smoothed("hits") },
  ], rounded);
  /** @type {Line[]} */
  const load = [
    { label: "All", colour: "blue", values: smoothed("origin_requests") },
    { label: "Not cached", colour: "amber", values: smoothed("passed") },
  ];
  if (isBudgetInRequests) {
    load.push({ label: "Budget", colour: "quiet", values: history.map((sample) => sample.budget), isLimit: true });
  }
  if (history.some((sample) => sample.failures > 0)) load.push({ label: "Failed", colour: "red", values: smoothed("failures") });
  drawChart(byId("load-chart"), times, load, rounded);
  drawChart(byId("age-chart"), times, [{ label: "Mean age", colour: "teal", values: windows.map(meanAge) }], duration);
}

/**
 * The forecast is for single pages and fragments, at a healthy origin, so it is
 * scaled to what readers get now.
 * @param {BudgetPoint[]} points
 * @param {number | null} presentAge
 */
function showBudgets(points, presentAge) {
  const forecast = points.find(({ factor }) => factor === 1)?.mean_age ?? 0;
  const scale = presentAge !== null && forecast > 1e-3 ? presentAge / forecast : 1;
  const rows = points.map(({ factor, budget, used, mean_age: age }) => {
    const label = `${rounded(budget)} (${factor === 1 ? "now" : `× ${factor}`})`;
    const made = row(String(factor), label, rounded(used), duration(age === null ? null : age * scale));
    if (factor === 1) made.className = "present blue";
    return made;
  });
  showRows("budgets", rows, "This appears once pages have been read, while the origin is well.");
}
