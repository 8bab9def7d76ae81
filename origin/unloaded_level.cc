#include "origin/unloaded_level.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "origin/tuning.h"

namespace freshet {
namespace {

// A percentile of few samples is often too low. A log-normal fit shows by how
// much it may be, but is trusted only so far.
double Tail(const std::deque<double>& samples) {
  std::vector<double> logs;
  logs.reserve(samples.size());
  for (const double seconds : samples) logs.push_back(std::log(seconds + 1e-6));
  std::ranges::sort(logs);
  const auto count = static_cast<double>(logs.size());
  const double mean = std::accumulate(logs.begin(), logs.end(), 0.0) / count;
  double squares = 0;
  for (const double value : logs) squares += (value - mean) * (value - mean);
  const double spread = count < 3 ? 1 : std::sqrt(squares / (count - 1));
  const double doubt = 1 / std::sqrt(count);
  const double percentile = logs[logs.size() * 95 / 100];
  return std::exp(std::clamp(mean + spread * (1.645 + doubt), percentile,
                             percentile + doubt));
}

}  // namespace

void UnloadedLevel::OnReply(Instant now, const OriginReply& reply) {
  Latencies& kind = kinds_[reply.kind];
  if (kind.tail == 0 && !reply.is_error) kind.tail = reply.seconds;
  if (reply.concurrency > 1) return;
  replies_ = std::min<double>(replies_ + 1, 2 * kOriginTuning.most_samples);
  error_share_ += ((reply.is_error ? 1 : 0) - error_share_) /
                  std::max<double>(replies_, kOriginTuning.first_samples);

  const bool is_known = kind.recent.size() >= kOriginTuning.first_samples;
  if (reply.is_error ||
      (is_known && now - kind.updated_at < kOriginTuning.sample_gap))
    return;
  kind.recent.push_back(reply.seconds);
  if (kind.recent.size() > kOriginTuning.most_samples) kind.recent.pop_front();
  const double elapsed =
      std::min(ToSeconds(now - std::exchange(kind.updated_at, now)), 10.0);
  const double tail = Tail(kind.recent);
  kind.tail =
      is_known
          ? std::clamp(
                tail,
                kind.tail * std::exp(-kOriginTuning.fastest_fall * elapsed),
                kind.tail * std::exp(kOriginTuning.fastest_rise * elapsed))
          : tail;
}

}  // namespace freshet
