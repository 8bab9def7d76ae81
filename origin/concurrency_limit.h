#ifndef FRESHET_ORIGIN_CONCURRENCY_LIMIT_H_
#define FRESHET_ORIGIN_CONCURRENCY_LIMIT_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>

#include "base/time.h"
#include "origin/origin_reply.h"

namespace freshet {

// How many fetches may be in flight, and which are. Unless it is given, the
// limit is found from latency: an origin with w workers answers n requests at
// once in n / w times its least latency, and the limit is moved toward where
// that ratio is 2. So the workers never idle, and their queue stays short.
class ConcurrencyLimit {
 public:
  using Ticket = uint64_t;

  static constexpr size_t kLeast = 4;
  static constexpr size_t kFirst = 16;
  static constexpr size_t kMost = 1024;

  explicit ConcurrencyLimit(std::optional<size_t> fixed)
      : is_fixed_(fixed.has_value()), limit_(fixed.value_or(kFirst)) {}

  // REQUIRES: the limit was given.
  void set_limit(size_t limit) { limit_ = limit; }

  // How many more may leave now.
  size_t Free(Instant now) const;
  // When one may, if none ends before.
  Instant free_at() const;

  // Each ticket is ended once, after at most one reply.
  Ticket Begin(Instant now);
  void OnReply(Instant now, const OriginReply& reply);
  void End(Instant now, Ticket ticket);
  // Whether a fetch that left with this many in flight, and has just been
  // turned away, may have been so because the limit was too high.
  bool MayHaveOvershot(size_t concurrency) const {
    return !is_fixed_ && concurrency > kLeast &&
           (counted_.size() >= limit_ ||
            (errors_from_ <= kMost && concurrency >= limit_));
  }

  size_t limit() const { return limit_; }
  size_t in_flight() const { return in_flight_; }
  // Without those that have been overtaken.
  size_t counted() const { return is_fixed_ ? in_flight_ : counted_.size(); }
  bool is_fixed() const { return is_fixed_; }

 private:
  // In logarithms of seconds.
  struct Baseline {
    double mean = 0;
    int samples = 0;
  };
  // The replies since the limit was last looked at.
  struct Round {
    size_t peak = 0;
    size_t replies = 0;
    size_t errors = 0;
    size_t least_error_concurrency = SIZE_MAX;
    double weight = 0;
    double slowdown = 0;  // The weighted sum of its logarithms.
    double seconds = 0;
  };

  double Slowdown(const OriginReply& reply);
  void EndRound(Instant now);

  const bool is_fixed_;
  size_t limit_;
  size_t in_flight_ = 0;
  std::map<Ticket, Instant> counted_;  // To when each left.
  Ticket last_ticket_ = 0;
  Instant moved_at_;
  std::array<Baseline, OriginReply::kKinds> baselines_;
  Round round_;
  Instant lowered_at_ = Instant::min();  // Fetches from before say nothing new.
  size_t errors_from_ = kMost + 1;  // The concurrency that last brought errors.
  size_t clean_rounds_ = 0;         // Since then.
  Instant needed_at_;  // When the limit was last reached, or checked.
  size_t peak_since_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_CONCURRENCY_LIMIT_H_
