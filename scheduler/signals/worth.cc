#include "scheduler/signals/worth.h"

#include <algorithm>

namespace freshet {
namespace {

// Below this, the hazard is in step with the exposure.
constexpr double kSmallExposure = 0.01;
// The chance, at each signal, that its kind starts to behave otherwise.
constexpr double kDrift = 1e-4;

}  // namespace

Worth::Worth(double hope, const ByRate& if_any)
    : belief_(Mixture({1}, if_any, hope)), mean_(Dot(belief_, kRates)) {}

double Worth::Hazard(double exposure) const {
  if (exposure < kSmallExposure) return mean_ * exposure;
  return -std::log(
      std::clamp(Dot(belief_, RoughlyUnchanged(exposure)), 1e-4F, 1.0F));
}

void Worth::Learn(double exposure, double others, bool changed) {
  static const ByRate kAnything = EvenBetween(1e-3, 2.5);
  ByRate likelihood{};
  for (size_t k = 0; k < kRates.size(); ++k) {
    const double hazard = std::min(kRates[k] * exposure, 30.0);
    likelihood[k] = static_cast<float>(changed ? ChanceOf(hazard + others)
                                               : std::exp(-hazard));
  }
  belief_ = Mixture(Normalised(Product(belief_, likelihood)), kAnything,
                    kDrift * std::min(exposure, 1.0));
  mean_ = Dot(belief_, kRates);
}

}  // namespace freshet
