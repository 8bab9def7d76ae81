#include "scheduler/learn/belief.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

#include "scheduler/learn/tuning.h"

namespace freshet {
namespace {

constexpr size_t kCount = kRates.size();

// A float from 0 to 2 has two leading zeros, and the rest is cut to 16 bits.
constexpr int kDroppedBits = 14;

// The span of logarithms that a rate stands for.
float WidthOf(size_t k) {
  const size_t low = std::max<size_t>(k, 1) - 1;
  const size_t high = std::min(k + 1, kCount - 1);
  return std::log(kRates[high] / kRates[low]) / static_cast<float>(high - low);
}

// Exact where it is tiny, and slow.
ByRate ChanceOfChange(double seconds) {
  ByRate chance{};
  for (size_t k = 0; k < kCount; ++k)
    chance[k] = static_cast<float>(-std::expm1(-kRates[k] * seconds));
  return chance;
}

// Likelihoods for spans from a millisecond to 30 years, eight to an octave.
class SpanTable {
 public:
  struct Row {
    double seconds;
    ByRate unchanged;
    ByRate changed;
  };

  SpanTable() {
    for (uint32_t step = StepOf(kShortest); step <= StepOf(kLongest); ++step) {
      const double seconds =
          std::bit_cast<float>(step << kLowBits | 1U << (kLowBits - 1));
      rows_.push_back({seconds, Unchanged(seconds), ChanceOfChange(seconds)});
    }
  }

  static const Row& Near(double seconds) {
    static const SpanTable kTable;
    return kTable.rows_[StepOf(std::clamp(seconds, kShortest, kLongest)) -
                        StepOf(kShortest)];
  }

 private:
  static constexpr double kShortest = 1e-3;
  static constexpr double kLongest = 1e9;
  static constexpr int kLowBits = 20;

  static uint32_t StepOf(double seconds) {
    return std::bit_cast<uint32_t>(static_cast<float>(seconds)) >> kLowBits;
  }

  std::vector<Row> rows_;
};

// Each rate gives some of its weight to all the lower ones.
ByRate AfterCalming(ByRate belief, double gap, float restlessness) {
  float falling = 0;
  for (size_t k = kCount; k-- > 0;) {
    const float lost =
        k == 0
            ? 0
            : belief[k] * std::min(kRates[k] * static_cast<float>(gap), 1.0F) *
                  restlessness / kLearnTuning.changes_in_a_spell;
    belief[k] += falling - lost;
    if (k > 0) falling += lost / static_cast<float>(k);
  }
  return belief;
}

ByRate AfterChange(const ByRate& belief, double wake_share,
                   float restlessness) {
  const float leap_chance = kLearnTuning.leap_chance * restlessness;
  ByRate next{};
  float waking = 0;
  float leaping = 0;
  for (size_t k = 0; k < kCount; ++k) {
    float kept = belief[k];
    next[k] += leaping;
    if (kRates[k] <= kLearnTuning.fastest_quiet_rate) {
      waking += kept * static_cast<float>(wake_share);
      kept *= static_cast<float>(1 - wake_share);
    } else if (k + 1 < kCount) {
      leaping += kept * leap_chance / static_cast<float>(kCount - 1 - k);
      kept *= 1 - leap_chance;
    }
    next[std::max<size_t>(k, 1) - 1] += kept * kLearnTuning.drift_chance;
    next[std::min(k + 1, kCount - 1)] += kept * kLearnTuning.drift_chance;
    next[k] += kept * (1 - 2 * kLearnTuning.drift_chance);
  }
  for (size_t k = 0; k < kCount; ++k) next[k] += waking * AwakeRates()[k];
  return next;
}

}  // namespace

ByRate Unchanged(double seconds) {
  // Smaller numbers would be slow to multiply.
  constexpr double kLeastExponent = -35;
  ByRate chance{};
  for (size_t k = 0; k < kCount; ++k) {
    const double exponent = -kRates[k] * seconds;
    if (exponent > kLeastExponent)
      chance[k] = std::exp(static_cast<float>(exponent));
  }
  return chance;
}

ByRate Changed(double seconds) {
  return ChanceOfChange(std::max(seconds, 1e-3));
}

const ByRate& RoughlyUnchanged(double seconds) {
  return SpanTable::Near(seconds).unchanged;
}

ByRate EvenBetween(double least, double greatest) {
  ByRate weights{};
  for (size_t k = 0; k < kCount; ++k) {
    if (kRates[k] > least / 1.01 && kRates[k] < greatest * 1.01)
      weights[k] = WidthOf(k);
  }
  return Normalised(weights);
}

ByRate Around(double rate, double spread) {
  const double centre = std::clamp<double>(rate, kRates.front(), kRates.back());
  ByRate weights{};
  for (size_t k = 0; k < kCount; ++k) {
    const double distance = std::log(kRates[k] / centre) / spread;
    weights[k] =
        WidthOf(k) * static_cast<float>(std::exp(-distance * distance / 2));
  }
  return Normalised(weights);
}

ByRate Product(const ByRate& a, const ByRate& b) {
  ByRate product{};
  for (size_t k = 0; k < kCount; ++k) product[k] = a[k] * b[k];
  return product;
}

// Four sums at a time, which the compiler can do in one instruction.
float Dot(const ByRate& a, const ByRate& b) {
  static_assert(kCount % 4 == 0);
  std::array<float, 4> sums{};
  for (size_t k = 0; k < kCount; k += 4) {
    for (size_t lane = 0; lane < 4; ++lane)
      sums[lane] += a[k + lane] * b[k + lane];
  }
  return sums[0] + sums[1] + sums[2] + sums[3];
}

ByRate Mixture(const ByRate& a, const ByRate& b, double share) {
  ByRate mixture{};
  for (size_t k = 0; k < kCount; ++k)
    mixture[k] = a[k] + (b[k] - a[k]) * static_cast<float>(share);
  return mixture;
}

ByRate Normalised(const ByRate& weights) {
  constexpr float kLeast = 1e-12F;
  static const ByRate kOnes = Unchanged(0);
  const float scale = 1 / std::max(Dot(weights, kOnes), 1e-30F);
  ByRate belief{};
  for (size_t k = 0; k < kCount; ++k)
    belief[k] = std::max(weights[k] * scale, kLeast);
  return belief;
}

ByRate AfterPoll(const ByRate& belief, double gap, bool changed,
                 double wake_share, int changes) {
  const float restlessness =
      1 / (1 + static_cast<float>(changes) / kLearnTuning.changes_to_settle);
  const ByRate updated =
      Normalised(Product(AfterCalming(belief, gap, restlessness),
                         changed ? Changed(gap) : Unchanged(gap)));
  return changed ? AfterChange(updated, wake_share, restlessness) : updated;
}

const ByRate& AwakeRates() {
  static const ByRate kAwake = EvenBetween(0.0046, 1);
  return kAwake;
}

// With p(t) = c (1 - e^-ut), p(2t) / p(t) is 1 + e^-ut.
ChangeEstimate Summary(const ByRate& belief, double horizon) {
  const SpanTable::Row& half = SpanTable::Near(horizon / 2);
  const ByRate changed = Product(belief, half.changed);
  const double once = Dot(belief, half.changed);
  const double twice = Dot(changed, half.changed);
  const double again = std::clamp(twice / once, 1e-30, 1.0);
  // Where 1 - `again` has lost its digits, this has kept them.
  const double not_again = std::max(Dot(changed, half.unchanged) / once, 1e-30);
  const double exponent =
      again < 0.5 ? -std::log1p(-again) : -std::log(not_again);
  return {.rate = exponent / half.seconds,
          .credence = std::min(once / again, 1.0)};
}

PackedBelief Pack(const ByRate& belief) {
  PackedBelief packed{};
  for (size_t k = 0; k < kCount; ++k) {
    packed[k] = static_cast<uint16_t>(
        (std::bit_cast<uint32_t>(belief[k]) + (1U << (kDroppedBits - 1))) >>
        kDroppedBits);
  }
  return packed;
}

ByRate Unpack(const PackedBelief& packed) {
  ByRate belief{};
  for (size_t k = 0; k < kCount; ++k)
    belief[k] = std::bit_cast<float>(uint32_t{packed[k]} << kDroppedBits);
  return belief;
}

}  // namespace freshet
