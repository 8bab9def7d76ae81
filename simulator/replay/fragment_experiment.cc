#include "simulator/replay/fragment_experiment.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <random>
#include <vector>

#include "absl/strings/str_cat.h"
#include "scheduler/alignment.h"
#include "scheduler/fragments.h"
#include "scheduler/thesis_planners.h"

namespace freshet {
namespace {

constexpr int kMaxDraws = 1000;

// Draws pages until every fragment is on one.
std::optional<FragmentedSite> DrawSite(const FragmentExperiment& experiment,
                                       std::mt19937_64& random) {
  std::vector<size_t> all(experiment.fragments);
  std::iota(all.begin(), all.end(), 0);
  for (int draw = 0; draw < kMaxDraws; ++draw) {
    FragmentedSite site{
        std::vector<Fragment>(
            all.size(), {experiment.update_rate, 1.0 / experiment.per_page}),
        std::vector<ComposedPage>(experiment.pages, {experiment.request_rate}),
        experiment.budget};
    std::vector<bool> used(all.size());
    for (ComposedPage& page : site.pages) {
      const size_t count =
          std::uniform_int_distribution(1, 2 * experiment.per_page - 1)(random);
      for (size_t i = 0; i < count; ++i) {
        std::swap(
            all[i],
            all[std::uniform_int_distribution(i, all.size() - 1)(random)]);
        page.fragments.push_back(all[i]);
        used[all[i]] = true;
      }
    }
    if (std::ranges::count(used, false) == 0) return site;
  }
  return std::nullopt;
}

// The same site, with each page as one fragment.
FragmentedSite AsWholePages(const FragmentedSite& site) {
  FragmentedSite whole{{}, {}, site.budget};
  for (const Demand& page : WholePageProblem(site).objects) {
    whole.pages.push_back({page.request_rate, {whole.fragments.size()}});
    whole.fragments.push_back({page.update_rate});
  }
  return whole;
}

// A stretch of time in which a fragment is stale. An attempt ends it.
struct Lag {
  double from;
  double until;
};

std::vector<Lag> DrawLags(double update_rate, double interval, double phase,
                          double seconds, std::mt19937_64& random) {
  std::vector<Lag> lags;
  std::exponential_distribution<double> next_change(update_rate);
  // Slots are multiples, not sums, so that aligned ones are exactly equal.
  for (double slot = phase; (slot - 1) * interval < seconds; ++slot) {
    const Lag lag{std::max((slot - 1) * interval, 0.0) + next_change(random),
                  std::min(slot * interval, seconds)};
    if (lag.from < lag.until) lags.push_back(lag);
  }
  return lags;
}

struct Staleness {
  double cost = 0;
  double mean_age = 0;
};

// `lags` are those of all the page's fragments, in order of their start.
Staleness MeasurePage(const std::vector<Lag>& lags, double seconds) {
  double stale_time = 0;
  double age_integral = 0;
  double covered = -1;
  int stale_spells = 0;  // Each ends in one of the thesis's pseudo attempts.
  for (const auto [from, until] : lags) {
    if (until <= covered) continue;
    if (from >= covered) ++stale_spells;
    // From here on, this lag is the oldest that is still open.
    const double start = std::max(from, covered);
    stale_time += until - start;
    age_integral += (until - start) * ((until + start) / 2 - from);
    covered = until;
  }
  return {stale_time / std::max(stale_spells, 1), age_integral / seconds};
}

Staleness Measure(const FragmentedSite& site, const Plan& plan, double seconds,
                  std::mt19937_64& random) {
  std::vector<std::vector<Lag>> lags(site.fragments.size());
  for (size_t f = 0; f < lags.size(); ++f) {
    const auto [mode, interval] = plan.policies[f];
    if (mode != Mode::kPush || interval == 0) continue;
    const double phase =
        plan.IsAligned(f) ? 1 : std::uniform_real_distribution<>()(random);
    lags[f] = DrawLags(site.fragments[f].update_rate, interval, phase, seconds,
                       random);
  }
  Staleness total;
  std::vector<Lag> merged;
  for (const ComposedPage& page : site.pages) {
    merged.clear();
    for (const size_t f : page.fragments) {
      const auto middle =
          merged.insert(merged.end(), lags[f].begin(), lags[f].end());
      std::ranges::inplace_merge(merged, middle, {}, &Lag::from);
    }
    const Staleness own = MeasurePage(merged, seconds);
    total.cost += page.request_rate * own.cost;
    total.mean_age += own.mean_age / static_cast<double>(site.pages.size());
  }
  return total;
}

double Ratio(double whole, double fragmented) {
  return whole == fragmented ? 1 : whole / fragmented;
}

}  // namespace

absl::StatusOr<FragmentResult> RunFragmentExperiment(
    const FragmentExperiment& experiment) {
  if (2 * experiment.per_page - 1 > experiment.fragments) {
    return absl::InvalidArgumentError(
        absl::StrCat("a page has up to ", 2 * experiment.per_page - 1,
                     " fragments, but there are only ", experiment.fragments));
  }
  std::mt19937_64 random(experiment.seed);
  FragmentResult result;
  const double share = 1.0 / experiment.mappings;
  for (int mapping = 0; mapping < experiment.mappings; ++mapping) {
    const std::optional<FragmentedSite> site = DrawSite(experiment, random);
    if (!site) {
      return absl::InvalidArgumentError(
          absl::StrCat("in ", kMaxDraws,
                       " draws some fragment was always left unused; use more "
                       "pages or fewer fragments"));
    }
    const Plan whole_plan = PlanHeuristic2(WholePageProblem(*site));
    const Staleness whole =
        Measure(AsWholePages(*site), whole_plan, experiment.seconds, random);

    const Problem problem = FragmentProblem(*site);
    const Plan plan = PlanHeuristic2(problem);
    const std::vector<double> costs = AssembledPageCosts(*site, plan);
    const Staleness apart = Measure(*site, plan, experiment.seconds, random);
    // The base settles over a few plans, as it does in the server.
    AlignmentOptions alignment{FragmentsSharingPages(*site),
                               experiment.budget * kLargestBurstSeconds};
    Plan aligned_plan;
    for (int round = 0; round < 4; ++round) {
      aligned_plan = plan;
      AlignAttempts(problem, alignment, aligned_plan);
      alignment.base = aligned_plan.ladder_base;
    }
    const Staleness aligned =
        Measure(*site, aligned_plan, experiment.seconds, random);

    for (const ComposedPage& page : site->pages) {
      result.sharing += share * static_cast<double>(page.fragments.size()) /
                        experiment.fragments;
    }
    result.g += share * Ratio(whole.cost, apart.cost);
    result.g_by_formula +=
        share *
        Ratio(whole_plan.summary.cost, std::reduce(costs.begin(), costs.end()));
    result.g_aligned += share * Ratio(whole.cost, aligned.cost);
    result.age_whole += share * whole.mean_age;
    result.age += share * apart.mean_age;
    result.age_aligned += share * aligned.mean_age;
  }
  return result;
}

}  // namespace freshet
