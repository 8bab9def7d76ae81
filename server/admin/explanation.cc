#include "server/admin/explanation.h"

#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "scheduler/price_response.h"

namespace freshet {
namespace {

std::string WhatHappens(const ObjectReport& object) {
  const double interval = object.policy.interval;
  if (object.demand.period > 0 && object.policy.mode == Mode::kPush) {
    return absl::StrFormat(
        "The edges that read it keep it, and the origin is polled just after a "
        "change, "
        "every %.3g s.",
        interval);
  }
  if (object.demand.period > 0 && object.policy.mode != Mode::kPull) {
    return absl::StrFormat(
        "Edges serve it until just after a change, every %.3g s; then a reader "
        "checks it.",
        interval);
  }
  switch (object.policy.mode) {
    case Mode::kPush:
      if (object.demand.polled) {
        return absl::StrFormat(
            "The edges that read it keep it, and the origin is polled every "
            "%.3g s.",
            interval);
      }
      if (interval == 0)
        return "The edges that read it keep it, and get each change at once.";
      return absl::StrFormat(
          "The edges that read it keep it, and it is fetched every %.3g s if "
          "it changed.",
          interval);
    case Mode::kInvalidate:
      return absl::StrFormat(
          "Edges serve it for %.3g s after a notice; then a reader fetches it.",
          interval);
    case Mode::kExpire:
      return absl::StrFormat(
          "Edges serve it for %.3g s after a fetch; then a reader checks it.",
          interval);
    case Mode::kCheckBehind:
      return absl::StrFormat(
          "Edges serve it for %.3g s after a fetch; then a reader is served at "
          "once, and it is checked behind that reader.",
          interval);
    case Mode::kPull:
      break;
  }
  return "Edges do not keep it: each read asks the origin.";
}

std::string Comparison(const ObjectReport& object, const SchedulerReport& plan,
                       const SchedulerOptions& options) {
  const Terms terms{.wait_cost = options.wait_cost,
                    .origin_latency = plan.origin_latency};
  const double price = plan.plan.price;
  std::vector<std::string> values;
  for (const Mode mode : kModes) {
    if (!Applies(mode, object.demand) || !object.demand.modes.Has(mode))
      continue;
    values.push_back(absl::StrFormat(
        "%s %.3g", ModeName(mode),
        BestInMode(object.demand, mode, price, terms).ValueAt(price)));
  }
  return absl::StrFormat(
      "At the budget's price of %.3g, staleness, waits and load would cost: "
      "%s.%s",
      price, absl::StrJoin(values, ", "),
      object.demand.modes.Has(Mode::kPush) || object.policy.mode == Mode::kPush
          ? ""
          : " It is read too seldom to be pushed.");
}

std::string Reason(const ObjectReport& object, const SchedulerReport& plan,
                   const SchedulerOptions& options) {
  if (object.checked_each_time) {
    return "The origin gives it no time to be fresh in, so each use is "
           "checked.";
  }
  if (options.planner == Planner::kHeuristic2) {
    if (object.policy.mode == Mode::kPush) {
      return "Heuristic II pushes the most read objects, at rates that follow "
             "the square root of their reads.";
    }
    return "Heuristic II pulls the least read objects, and all while they fit "
           "the budget.";
  }
  if (object.rules.mode == object.policy.mode)
    return "A route forces this mode.";
  return Comparison(object, plan, options);
}

}  // namespace

std::string ExplainPolicy(const ObjectReport& object,
                          const SchedulerReport& plan,
                          const SiteOptions& options, bool needs_readers) {
  std::vector<std::string> sentences = {
      WhatHappens(object), needs_readers
                               ? "A refresh does not get what a reader does, "
                                 "so only readers renew it."
                               : Reason(object, plan, options.scheduler)};
  if (object.rules.weight != 1) {
    sentences.push_back(absl::StrFormat("A route gives it a weight of %g.",
                                        object.rules.weight));
  }
  if (object.rules.max_stale) {
    sentences.push_back(absl::StrFormat(
        "A route bounds its staleness at %g s%s.",
        ToSeconds(*object.rules.max_stale),
        plan.plan.budget_needed ? ", which the budget cannot meet" : ""));
  }
  if (options.scheduler.polled && !object.demand.polled) {
    sentences.emplace_back("It is immutable, so it is never polled.");
  }
  if (object.waiting_for_budget) {
    sentences.emplace_back("Its next fetch is waiting for the budget.");
  }
  if (object.failing) sentences.emplace_back("Its last fetch failed.");
  return absl::StrJoin(sentences, " ");
}

std::string UnmetRulesWarning(const SchedulerReport& plan,
                              const SiteOptions& options) {
  if (!plan.plan.budget_needed) return "";
  return absl::StrFormat(
      "the routes' max_stale bounds and forced modes cannot be met: they need "
      "a budget of at least %.4g %s a second, and it is %g. The budget holds, "
      "and the bounds are stretched",
      *plan.plan.budget_needed, BudgetUnitName(options.budget_unit),
      options.scheduler.budget);
}

}  // namespace freshet
