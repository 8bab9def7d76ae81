// Asks the admin API. docs/reference/api.md describes the replies.
/* exported TOKEN_KEY, Refusal, ask */

/**
 * @typedef {{host: string, path: string}} Page
 * @typedef {{name: string, objects: number, lag: number, lease: number, silent_seconds: number, listeners: number}} Agent
 * @typedef {{name: string, objects: number, request_rate: number, use: number, learned: string}} Group
 * @typedef {{in_flight: number, concurrency_limit: number, queued: number, refused: number,
 *   budget_reasoning: string | null, backends: {name: string, is_up: boolean}[]}} Origin
 * @typedef {{seconds: number, requests: number, hit_share: number | null, origin_requests: number,
 *   refreshes: number, misses: number, passed: number, use: number, mean_age: number | null,
 *   ttl: {seconds: number, origin_requests: number} | null}} Recent
 * @typedef {{reason: string, detail: string, count: number, share: number | null, why: string, pages: Page[]}} Cause
 * @typedef {{version: string, budget: number, budget_unit: string, changes: string, objects: number,
 *   listeners: number, recent: Recent, totals: {requests: number, hits: number, origin_requests: number},
 *   problems: {what: string, remedy: string}[], uncached: Cause[], groups: Group[], origin: Origin,
 *   agents: Agent[], lost_agents: {name: string, seconds_ago: number}[], quotas: {text: string}[],
 *   cluster: {members: string[], budget: number} | null,
 *   site: string, sites: {name: string, warnings: string[]}[]}} ServerStatus
 * @typedef {{seconds_ago: number, budget: number, requests: number, hits: number, page_reads: number,
 *   origin_requests: number, passed: number, failures: number, mean_age: number | null}} Sample
 * @typedef {{factor: number, budget: number, used: number, mean_age: number | null}} BudgetPoint
 * @typedef {Page & {variant?: string, request_rate: number, update_rate: number, age: number | null,
 *   is_failing: boolean, kept: string, held_back_by?: string}} CachedPage
 */

const TOKEN_KEY = "freshet-admin-token";

/** The server has answered, with an error. */
class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * The route is relative, so that the page works below any path of a proxy.
 * @param {string} route
 * @param {object} [order] Makes it a POST.
 * @returns {Promise<any>}
 */
async function ask(route, order) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`api/${route}`, {
    method: order ? "POST" : "GET",
    body: JSON.stringify(order),
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(order ? 90000 : 5000),
  });
  const reply = await response.json();
  if (!response.ok) throw new Refusal(response.status, reply.error);
  return reply;
}
