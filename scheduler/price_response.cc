#include "scheduler/price_response.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>

namespace freshet {
namespace {

// The inverse of a rising function f(x) that tends to x^2, for y from 2^-40 to
// 2^11. The bits of a double are the index, which spaces the entries about
// evenly in log y without a call to log. The error in x is under 1e-4; that in
// the minimised value is its square.
class InverseTable {
 public:
  static constexpr double kLowest = 0x1p-40;

  explicit InverseTable(double (*f)(double)) {
    for (size_t i = 0; i < roots_.size(); ++i) {
      const auto y = std::bit_cast<double>((kFirstIndex + i) << kLowBits);
      double low = 0;
      double high = 64;
      for (int step = 0; step < 80; ++step) {
        const double middle = (low + high) / 2;
        (f(middle) < y ? low : high) = middle;
      }
      roots_[i] = high;
    }
  }

  // The table starts at kLowest, so callers use a series for any smaller y.
  double Solve(double y) const {
    if (y >= kHighest) return std::sqrt(y);
    const auto bits = std::bit_cast<uint64_t>(y);
    const size_t i = (bits >> kLowBits) - kFirstIndex;
    const double fraction =
        static_cast<double>(bits & (kLowSpan - 1)) / kLowSpan;
    return roots_[i] + (roots_[i + 1] - roots_[i]) * fraction;
  }

 private:
  static constexpr double kHighest = 0x1p11;
  static constexpr int kLowBits = 52 - 5;  // 32 entries to an octave.
  static constexpr uint64_t kLowSpan = uint64_t{1} << kLowBits;
  static constexpr uint64_t kFirstIndex =
      std::bit_cast<uint64_t>(kLowest) >> kLowBits;
  static constexpr uint64_t kLastIndex =
      std::bit_cast<uint64_t>(kHighest) >> kLowBits;

  std::array<double, kLastIndex - kFirstIndex + 1> roots_{};
};

double PolledCondition(double x) { return -x * x * std::expm1(-x); }

double NotifiedCondition(double x) {
  // 1 - (1 + x)e^-x, which cancels for small x.
  const double denominator = x < 1e-3 ? x * x * (0.5 - x / 3 + x * x / 8)
                                      : -std::expm1(-x) - x * std::exp(-x);
  return PolledCondition(x) / denominator;
}

// In the three functions below `charge` is what one fetch costs, in the units
// of the object's unweighted cost, and both rates are above zero.

double PushInterval(const Demand& demand, double charge) {
  const double u = demand.update_rate;
  const double y = charge * u * u / demand.request_rate;
  if (demand.polled) {
    static const InverseTable kPolled(PolledCondition);
    return (y < InverseTable::kLowest ? std::cbrt(y) : kPolled.Solve(y)) / u;
  }
  static const InverseTable kNotified(NotifiedCondition);
  return (y < InverseTable::kLowest ? y / 2 : kNotified.Solve(y)) / u;
}

double Hold(const Demand& demand, double charge) {
  const double idle = 1 / demand.update_rate + 1 / demand.request_rate;
  const double k = charge / demand.request_rate;
  // sqrt(idle^2 + k) - idle, without the cancellation.
  return k / (std::sqrt(idle * idle + k) + idle);
}

// What Trust tends to as e^-uT vanishes, when its equation is a quadratic.
double TrustIfSureToChange(const Demand& demand, double charge) {
  const double k = charge + 1 / demand.update_rate;
  return k / (1 + std::sqrt(1 + demand.request_rate * k));
}

// Solves (bT + 1) T (1 - e^-uT) + T stale(uT) = charge by Newton's method. If
// the check is `behind` the reader, that reader's own staleness adds
// b/(b + u) (T (fresh(uT) - e^-uT) + (1 - e^-uT)/b) to the left side.
double Trust(const Demand& demand, double charge, bool behind) {
  if (charge == 0) return 0;
  const double b = demand.request_rate;
  const double u = demand.update_rate;
  if (const double sure = TrustIfSureToChange(demand, charge);
      !behind && u * sure > 12)
    return sure;
  // Each of the two terms alone would reach `charge` at about these times.
  const double few_reads =
      charge / 4 + std::sqrt(charge * charge / 16 + charge / (1.5 * u));
  double trust = std::min(few_reads, PushInterval(demand, charge));
  const double own = behind ? b / (b + u) : 0;
  for (int step = 0; step < 50; ++step) {
    const double x = u * trust;
    const IntervalShares shares = SharesOf(x);
    const double changed = x * shares.fresh;
    const double reads = b * trust + 1;
    const double excess =
        trust * (reads * changed + shares.stale) +
        own * (trust * (changed - shares.stale) + changed / b) - charge;
    const double slope =
        reads * (2 * changed + x * (1 - changed) + own * (1 - changed) * u / b);
    const double correction = excess / slope;
    trust = std::max(trust - correction, trust / 4);
    // Newton's method squares the error, and the minimum squares it again.
    if (std::abs(correction) < 5e-3 * trust) break;
  }
  return trust;
}

double UnlimitedInterval(const Demand& demand, Mode mode, double price,
                         const Terms& terms) {
  if (demand.update_rate == 0) return demand.polled ? kInfinity : 0;
  if (demand.request_rate == 0) return mode == Mode::kPush ? kInfinity : 0;
  const double charge =
      price * terms.push_cost * demand.fetch_cost / demand.weight;
  if (mode == Mode::kPush)
    return PushInterval(demand, charge / demand.credence);
  if (mode == Mode::kCheckBehind)
    return Trust(demand, charge / demand.credence, true);
  const double with_waits = charge + WaitCostPerFetch(demand, terms);
  return mode == Mode::kInvalidate
             ? Hold(demand, with_waits)
             : Trust(demand, with_waits / demand.credence, false);
}

// The best whole number of periods. The cost is convex in the time for which a
// stale copy is served, so it is one of the two nearest to the best such time.
Choice BestOnTimer(const Demand& demand, Mode mode, double price,
                   const Terms& terms) {
  const double period = demand.period;
  const double b = demand.request_rate;
  const bool pushed = mode == Mode::kPush;
  const double idle = pushed ? period : period / -std::expm1(-b * period);
  const double charge =
      price * terms.push_cost * demand.fetch_cost / demand.weight +
      (pushed ? 0 : WaitCostPerFetch(demand, terms));
  const double periods =
      (std::sqrt(idle * idle + charge / b) - idle) / period + 1;
  const auto choice = [&](double count) {
    const double most = std::max(std::floor(demand.max_interval / period), 1.0);
    const Policy policy{
        mode,
        period *
            std::min(std::max(count, std::ceil(demand.min_interval / period)),
                     most)};
    return Choice{policy, Evaluate(demand, policy, terms)};
  };
  const Choice fewer = choice(std::floor(periods));
  const Choice more = choice(std::floor(periods) + 1);
  return fewer.ValueAt(price) <= more.ValueAt(price) ? fewer : more;
}

}  // namespace

Choice BestInMode(const Demand& demand, Mode mode, double price,
                  const Terms& terms) {
  if (demand.polled && demand.period > 0 && demand.request_rate > 0 &&
      mode != Mode::kPull)
    return BestOnTimer(demand, mode, price, terms);
  Policy policy{.mode = mode};
  if (mode != Mode::kPull) {
    policy.interval =
        std::min(std::max(UnlimitedInterval(demand, mode, price, terms),
                          demand.min_interval),
                 demand.max_interval);
  }
  return {policy, Evaluate(demand, policy, terms)};
}

Choice BestResponse(const Demand& demand, ModeSet modes, double price,
                    const Terms& terms) {
  if (demand.request_rate == 0 && modes.Has(Mode::kPull)) return {};
  Choice best;
  double least = 0;
  bool found = false;
  for (const Mode mode : kModes) {
    if (!modes.Has(mode) || !Applies(mode, demand)) continue;
    Choice choice = BestInMode(demand, mode, price, terms);
    if (mode != demand.current) choice.outcome.cost += demand.switch_cost;
    const double value = choice.ValueAt(price);
    if (!found || value < least ||
        (value == least && choice.outcome.use < best.outcome.use)) {
      best = choice;
      least = value;
      found = true;
    }
  }
  return best;
}

}  // namespace freshet
