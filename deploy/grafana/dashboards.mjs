// The source of overview.json and edges.json. `./run format` writes them, and
// `./run lint` checks that they are current and fit Grafana's schema.
import { readFileSync, writeFileSync } from "node:fs";

/** @typedef {import("@grafana/schema").Dashboard} Dashboard */
/** @typedef {import("@grafana/schema").Panel} Panel */
/** @typedef {import("@grafana/schema").VariableModel} Variable */

const datasource = { type: "prometheus", uid: "${datasource}" };

/** @param {string} series */
const rate = (series) => `rate(${series}[$__rate_interval])`;

/**
 * @param {string} series
 * @param {string} [label]
 */
const total = (series, label) => `sum${label ? ` by (${label}) ` : ""}(${rate(series)})`;

/**
 * @param {string} histogram
 * @param {string} [selector]
 * @returns {Record<string, string>}
 */
function quantiles(histogram, selector = "") {
  const buckets = total(`${histogram}_bucket${selector}`, "le");
  return Object.fromEntries([50, 90, 99].map((p) => [`p${p}`, `histogram_quantile(${p / 100}, ${buckets})`]));
}

/**
 * @param {"stat" | "timeseries"} type
 * @returns {(title: string, unit: string, description: string, queries: Record<string, string>) => Panel}
 */
function panelMaker(type) {
  return (title, unit, description, queries) => ({
    type,
    title,
    description,
    datasource,
    targets: Object.entries(queries).map(([legendFormat, expr], i) => ({
      refId: String.fromCharCode(65 + i),
      expr,
      legendFormat,
    })),
    fieldConfig: {
      defaults: type === "stat" ? { unit } : { unit, min: 0, custom: { fillOpacity: 10, showPoints: "never" } },
      overrides: [],
    },
    options: type === "stat" ? { colorMode: "none", reduceOptions: { calcs: ["lastNotNull"] } } : {},
  });
}
const figure = panelMaker("stat");
const chart = panelMaker("timeseries");

/**
 * @param {string} name
 * @param {Panel[][]} rows Each shares the width out evenly.
 * @param {Variable[]} variables
 * @returns {Dashboard}
 */
function dashboard(name, rows, variables = []) {
  /** @type {Panel[]} */
  const panels = [];
  let y = 0;
  for (const row of rows) {
    const [w, h] = [24 / row.length, row[0].type === "stat" ? 4 : 8];
    row.forEach((panel, i) => panels.push({ id: panels.length + 1, gridPos: { x: i * w, y, w, h }, ...panel }));
    y += h;
  }
  return {
    uid: `freshet-${name}`,
    title: `Freshet: ${name}`,
    tags: ["freshet"],
    schemaVersion: 39,
    editable: true,
    graphTooltip: 1,
    refresh: "10s",
    time: { from: "now-1h", to: "now" },
    templating: {
      list: [{ type: "datasource", name: "datasource", label: "Prometheus", query: "prometheus" }, ...variables],
    },
    panels,
  };
}

/**
 * A choice among the values of a label. "All" also takes series that lack it.
 * @param {string} name
 * @param {string} label
 * @param {string} series
 * @returns {Variable}
 */
function choice(name, label, series) {
  return {
    type: "query",
    name,
    label,
    datasource,
    query: `label_values(${series}, ${name})`,
    refresh: 2,
    multi: true,
    includeAll: true,
    allValue: ".*",
    current: { text: "All", value: "$__all" },
  };
}

/**
 * Confines every series that belongs to one site to the chosen sites.
 * @param {Panel[][]} rows
 * @returns {Panel[][]}
 */
function ofChosenSites(rows) {
  const ofOneSite = /freshet_(?!agent_|agents|queued_events|refused_orders)\w+/g;
  return JSON.parse(JSON.stringify(rows), (key, value) =>
    key === "expr" ? value.replace(ofOneSite, (/** @type {string} */ series) => `${series}{site=~"$site"}`) : value,
  );
}

const load = total("freshet_budget_spent_total");
const age = `${total("freshet_page_age_seconds_total")} / ${total("freshet_page_reads_total")}`;
const requests = "freshet_agent_requests_total";
const fetches = total("freshet_origin_requests_total");
const passed = total("freshet_passed_requests_total");

/**
 * The questions of the status page, in its order.
 * @param {string} agents A selector for the agents' series.
 */
const answers = (agents) => [
  figure("Is anything wrong?", "short", "Alerts that are firing. Each has a next step.", {
    alerts: 'count(ALERTS{alertname=~"Freshet.*",alertstate="firing"}) or vector(0)',
  }),
  figure("Requests", "reqps", "From readers, on all sites.", { requests: total(requests + agents) }),
  figure("Hit rate", "percentunit", "Answered at once from a copy, on all sites.", {
    hits: `${total(`${requests}{${agents && `${agents.slice(1, -1)},`}result=~"hit|stale_hit"}`)} / ${total(requests + agents)}`,
  }),
  figure("Origin load", "reqps", "All that reached the origin, cached or not.", { load: `${fetches} + ${passed}` }),
  figure("With a TTL it would be", "reqps", "An estimate, for one TTL that is as fresh.", {
    load: `sum(freshet_ttl_origin_requests) + ${passed}`,
  }),
  figure("Age of pages", "s", "The mean time since the first change that a reader's page lacks.", { age }),
];

/** @param {string} agents */
const uncached = (agents) =>
  chart("What is not cached, and why", "reqps", "The status page has the URLs, and the setting that would change each.", {
    "{{reason}}": total(`freshet_agent_uncached_total${agents}`, "reason"),
  });

const overviewRows = [
  answers(""),
  [
    chart("Origin load, in parts", "reqps", "What is not cached is outside the budget.", {
      "refreshes and cache misses": fetches,
      "not cached": passed,
    }),
    chart("Age of pages", "s", "Estimated from the edges' reads. A page is as old as its oldest fragment.", { mean: age }),
    uncached(""),
  ],
  [
    chart("Budget", "short", "Near the whole is normal. Only cache misses can take the load past it.", {
      used: load,
      budget: "sum(freshet_budget)",
      "misses past it": total("freshet_excess_fetches_total"),
    }),
    chart("From change to edge", "s", "Until edges stop serving the old copy.", quantiles("freshet_change_to_edge_seconds")),
    chart("Agents", "short", "As the agents themselves report.", { connected: "sum(freshet_agent_connected)" }),
    chart("Listeners", "short", "Event streams and long polls on live routes.", { listeners: "sum(freshet_agent_listeners)" }),
  ],
  [
    chart("Fetches in flight", "short", "At the limit, further fetches queue.", {
      "in flight": "sum(freshet_origin_in_flight)",
      limit: "sum(freshet_origin_concurrency_limit)",
    }),
    chart("Queue for the origin", "short", "Readers wait for these. A refusal is a 503.", {
      queued: "sum(freshet_origin_queue)",
      "refused a second": total("freshet_busy_pulls_total"),
    }),
    chart("Wait in the queue", "s", "Before a fetch leaves.", quantiles("freshet_origin_queue_seconds")),
    chart("Found budget", "reqps", "With --budget auto. It is cut when the origin slows.", {
      budget: "sum(freshet_budget * freshet_budget_auto)",
    }),
  ],
  [
    chart("Origin requests", "reqps", "By what they found. Errors count as failed.", {
      "{{result}}": total("freshet_origin_requests_total", "result"),
    }),
    chart("Origin latency", "s", "Of the server's fetches.", quantiles("freshet_origin_request_seconds")),
    chart("Notices and purges", "ops", "Refused orders are also in the server's log.", {
      notices: total("freshet_notices_total"),
      purges: total("freshet_purges_total"),
      refused: total("freshet_refused_orders_total"),
    }),
  ],
  [
    chart("Late refreshes", "s", "High when fetches queue for the budget.", quantiles("freshet_attempt_delay_seconds")),
    chart("Queues", "short", "What waits for the budget, and what waits for an agent.", {
      fetches: "sum(freshet_fetch_backlog)",
      events: "sum(freshet_queued_events)",
    }),
    chart("Server memory", "bytes", "What counts against --max-memory.", {
      "{{instance}}": "sum by (instance) (freshet_memory_bytes)",
    }),
  ],
];
const overview = dashboard("overview", ofChosenSites(overviewRows), [choice("site", "Site", "freshet_budget")]);

const chosen = '{instance=~"$instance"}';

/** @param {string} results */
const shareOf = (results) =>
  `${total(`${requests}{instance=~"$instance",result=~"${results}"}`, "instance")} / ${total(requests + chosen, "instance")}`;

const edges = dashboard(
  "edges",
  [
    answers(chosen),
    [
      figure("Cut off", "short", "Agents that serve without their server.", {
        agents: `sum(1 - freshet_agent_connected${chosen})`,
      }),
      figure("Worst lag", "s", "Of any agent.", { lag: "max(freshet_edge_lag_seconds)" }),
      figure("Failed", "reqps", "Responses with a status of 500 or more.", {
        failed: total(`freshet_agent_error_responses_total${chosen}`),
      }),
    ],
    [
      chart("Requests by result", "reqps", "Passed requests go to the origin, outside the budget.", {
        "{{result}}": total(requests + chosen, "result"),
      }),
      uncached(chosen),
    ],
    [
      chart("Hits", "percentunit", "Answered from memory.", { "{{instance}}": shareOf("hit|stale_hit") }),
      chart("Waits", "percentunit", "Readers who waited for the server.", { "{{instance}}": shareOf("pulled") }),
      chart("Listeners", "short", "Event streams and long polls on live routes.", {
        "{{instance}}": `freshet_agent_listeners${chosen}`,
        "events a second": total(`freshet_agent_events_total${chosen}`),
      }),
    ],
    [
      chart("Lag", "s", "From queuing an event to hearing that it was applied.", {
        "{{agent}}": "max by (agent) (freshet_edge_lag_seconds)",
      }),
      chart("Patience with the server", "s", "At zero an agent gives up its server, and fetches for itself.", {
        "{{instance}}": `freshet_agent_lease_seconds${chosen}`,
      }),
      chart("Length of a wait", "s", "Of readers who waited for the server.", quantiles("freshet_agent_pull_seconds", chosen)),
    ],
    [
      chart("Updates", "ops", "Copies received, and those that agents fetched without a server.", {
        received: total(`freshet_agent_updates_total${chosen}`),
        "as deltas": total(`freshet_agent_deltas_total${chosen}`),
        "let go": total(`freshet_agent_unsubscriptions_total${chosen}`),
        "own fetches": total(`freshet_agent_own_fetches_total${chosen}`),
      }),
      chart("Memory", "bytes", "What counts against --max-memory.", {
        "{{instance}}": `freshet_agent_memory_bytes${chosen}`,
      }),
      chart("Evictions", "ops", "Copies dropped for lack of room.", {
        "{{instance}}": rate(`freshet_agent_evictions_total${chosen}`),
      }),
    ],
  ],
  [choice("instance", "Agent", "freshet_agent_connected")],
);

for (const [name, content] of Object.entries({ overview, edges })) {
  const file = new URL(`${name}.json`, import.meta.url);
  const text = `${JSON.stringify(content, null, 2)}\n`;
  if (!process.argv.includes("--check")) {
    writeFileSync(file, text);
  } else if (readFileSync(file, "utf8") !== text) {
    throw new Error(`${name}.json is out of date; use ./run format`);
  }
}
