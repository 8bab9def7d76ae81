#include "scheduler/price_search.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace freshet {
namespace {

// Wide enough for any rates from 1e-12 to 1e12.
constexpr double kLowestPrice = 1e-80;
constexpr double kHighestPrice = 1e80;
constexpr int kMaxNarrowingSteps = 200;

bool IsSet(const Allocation& allocation) { return !allocation.choices.empty(); }

}  // namespace

std::optional<Bracket> PriceSearch::Run(const std::vector<ModeSet>& modes,
                                        double start, Goal goal) {
  if (problem_.objects.empty()) return Bracket{};
  within_.choices.clear();
  over_.choices.clear();
  lower_bound_ = 0;
  if (!Surround(modes, start)) return std::nullopt;
  Bracket bracket;
  if (IsSet(over_)) {
    Narrow(modes, goal);
    bracket.over = std::exchange(over_, {});
  }
  bracket.within = std::exchange(within_, {});
  bracket.lower_bound = lower_bound_;
  return bracket;
}

void PriceSearch::Probe(const std::vector<ModeSet>& modes, double price) {
  scratch_.price = price;
  scratch_.total = {};
  scratch_.choices.clear();
  scratch_.choices.reserve(modes.size());
  for (size_t i = 0; i < modes.size(); ++i) {
    const Choice choice =
        BestResponse(problem_.objects[i], modes[i], price, problem_.terms);
    scratch_.total.cost += choice.outcome.cost;
    scratch_.total.use += choice.outcome.use;
    scratch_.choices.push_back(choice);
  }
  work_ += modes.size();
  lower_bound_ = std::max(lower_bound_, scratch_.LowerBound(problem_.budget));
  std::swap(scratch_, scratch_.total.use <= problem_.budget ? within_ : over_);
}

// Walks in log price until the budget lies between two allocations, or is found
// not to bind. Returns false if it cannot be met.
bool PriceSearch::Surround(const std::vector<ModeSet>& modes, double start) {
  constexpr double kOvershoot = 1.1;
  constexpr int kStepsBeforeTryingFree = 3;
  double price = start > 0 ? std::clamp(start, kLowestPrice, kHighestPrice) : 1;
  Probe(modes, price);
  const bool rising = IsSet(over_);
  const Allocation& near_side = rising ? over_ : within_;
  const Allocation& far_side = rising ? within_ : over_;

  // Use falls at most as the square root of the price, mode changes aside.
  double elasticity = 0.5;
  double longest_step = 4;
  for (int step = 1; !IsSet(far_side); ++step) {
    if (price == kHighestPrice && rising) return false;
    if (!rising &&
        (step > kStepsBeforeTryingFree || near_side.total.use == 0)) {
      Probe(modes, 0);
      break;
    }
    const double use = near_side.total.use;
    const double distance = std::abs(std::log(use / problem_.budget));
    const double length =
        std::clamp(kOvershoot * distance / elasticity, 1e-3, longest_step);
    price = std::clamp(price * std::exp(rising ? length : -length),
                       kLowestPrice, kHighestPrice);
    Probe(modes, price);
    elasticity =
        std::max(std::abs(std::log(near_side.total.use / use)) / length, 1e-9);
    longest_step *= 2;
  }
  return true;
}

// Alternates two steps. The secant in log-log space is quick where use is
// smooth. The slope of cost against use lands on the price of a jump, where
// many equal objects change mode at once.
void PriceSearch::Narrow(const std::vector<ModeSet>& modes, Goal goal) {
  const double budget = problem_.budget;
  double reach = 4;  // How far to look down while `over_` is at price zero.
  for (int step = 0; step < kMaxNarrowingSteps; ++step) {
    const double slope = (within_.total.cost - over_.total.cost) /
                         (over_.total.use - within_.total.use);
    const double reachable =
        within_.total.cost -
        (goal == Goal::kBlend ? slope * (budget - within_.total.use) : 0);
    if (reachable - lower_bound_ <= tolerance_ * reachable) return;

    const double low = over_.price;
    const double high = within_.price;
    double price = slope;
    if (low == 0) {
      reach *= 2;
      price = std::max(high * std::exp(-reach), kLowestPrice);
    } else if (step % 2 == 0) {
      const double fraction = std::log(over_.total.use / budget) /
                              std::log(over_.total.use / within_.total.use);
      price = low * std::pow(high / low, fraction);
    } else if (high > 100 * low) {
      price = std::sqrt(low * high);
    }
    const auto inside = [&](double p) { return p > low && p < high; };
    if (!inside(price)) price = std::sqrt(low * high);
    if (!inside(price)) return;
    Probe(modes, price);
  }
}

}  // namespace freshet
