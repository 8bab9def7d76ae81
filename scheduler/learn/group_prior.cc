#include "scheduler/learn/group_prior.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "scheduler/learn/tuning.h"

namespace freshet {
namespace {

// A group's rates are log-normal with one of these spreads, but for one of
// these shares of outliers, whose rates may be anything.
constexpr std::array kSpreads = {0.8, 2.0};
constexpr std::array kOutlierShares = {1e-5, 0.003, 0.1};

// What is expected of a group before anything is known of its members.
struct Presumption {
  // How much likelier it is that the group never changes than that it centres
  // on any one rate.
  double weight_of_never;
  double surge_share;
};
constexpr Presumption kOfPages = {6, 0.3};
// An asset's readers surge with those of the pages that use it.
constexpr Presumption kOfAssets = {300, 0.01};

// The changed members that are looked at. More would tell little more.
constexpr double kMostChanged = 200;

struct Candidate {
  ByRate rates;
  double log_weight;
};

std::vector<Candidate> MakeCandidates(const Presumption& presumed) {
  const ByRate outliers = EvenBetween(1e-4, 2.5);
  std::vector<Candidate> candidates;
  for (const float centre : kRates) {
    for (const double spread : kSpreads) {
      for (const double share : kOutlierShares) {
        candidates.push_back(
            {Mixture(Around(centre, spread), outliers, share),
             centre == kRates[0] ? std::log(presumed.weight_of_never) : 0});
      }
    }
  }
  return candidates;
}

void Weigh(const ByRate& likelihood, double pages,
           std::vector<Candidate>& candidates) {
  for (Candidate& candidate : candidates) {
    candidate.log_weight +=
        pages * std::log(std::max(Dot(candidate.rates, likelihood), 1e-30F));
  }
}

ByRate FitRates(const std::vector<FirstEvidence>& members, bool are_assets) {
  static const std::vector<Candidate> kForPages = MakeCandidates(kOfPages);
  static const std::vector<Candidate> kForAssets = MakeCandidates(kOfAssets);
  std::vector<Candidate> candidates = are_assets ? kForAssets : kForPages;
  const auto changed = static_cast<double>(
      std::ranges::count_if(members, &FirstEvidence::has_changed));
  const int stride = static_cast<int>(changed / kMostChanged) + 1;
  // Unchanged pages that were watched about as long are weighed together.
  std::map<int, std::pair<double, double>> pages_and_seconds;
  int seen = 0;
  for (const FirstEvidence& member : members) {
    if (!member.has_changed()) {
      if (member.quiet_seconds <= 0) continue;
      auto& [pages, seconds] =
          pages_and_seconds[std::ilogb(member.quiet_seconds)];
      ++pages;
      seconds += member.quiet_seconds;
    } else if (seen++ % stride == 0) {
      Weigh(Product(RoughlyUnchanged(member.quiet_seconds),
                    Changed(member.change_gap)),
            stride, candidates);
    }
  }
  for (const auto& [octave, totals] : pages_and_seconds)
    Weigh(Unchanged(totals.second / totals.first), totals.first, candidates);

  const double best =
      std::ranges::max(candidates, {}, &Candidate::log_weight).log_weight;
  ByRate rates{};
  for (const Candidate& candidate : candidates) {
    const double weight = std::exp(candidate.log_weight - best);
    if (weight < 1e-9) continue;
    for (size_t k = 0; k < rates.size(); ++k)
      rates[k] += static_cast<float>(weight) * candidate.rates[k];
  }
  return Normalised(rates);
}

// A share of trials, which starts from a guess that counts as one of them.
class Share {
 public:
  explicit Share(double guess) : successes_(guess) {}

  void Add(bool success) {
    ++trials_;
    successes_ += success ? 1 : 0;
  }
  double value() const { return std::clamp(successes_ / trials_, 0.002, 0.9); }

 private:
  double successes_;
  double trials_ = 1;
};

}  // namespace

GroupPrior FitPrior(const std::vector<FirstEvidence>& members,
                    bool are_assets) {
  using Burst = FirstEvidence::Burst;
  Share wakes(kLearnTuning.presumed_wake_share);
  Share surges((are_assets ? kOfAssets : kOfPages).surge_share);
  for (const FirstEvidence& member : members) {
    if (member.burst != Burst::kUnknown)
      wakes.Add(member.burst == Burst::kFollowed);
    if (member.had_surge) surges.Add(member.has_changed());
  }
  return {
      FitRates(members, are_assets), wakes.value(), surges.value(),
      are_assets && std::ranges::none_of(members, &FirstEvidence::has_changed)
          ? kLearnTuning.weight_of_quiet_assets
          : 1};
}

}  // namespace freshet
