#ifndef FRESHET_ORIGIN_CONCURRENCY_LIMIT_H_
#define FRESHET_ORIGIN_CONCURRENCY_LIMIT_H_

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>

#include "absl/container/flat_hash_set.h"
#include "base/time.h"
#include "origin/origin_reply.h"
#include "origin/url_kind.h"

namespace freshet {

// How many fetches may be in flight, and which are. Unless it is given, the
// limit is found from latency: an origin with w workers answers n requests at
// once in n / w times its least latency, and the limit is moved toward where
// that ratio is 2. So the workers never idle, and their queue stays short.
//
// Long polls hold no worker, and must not hold every place. So a fetch is *set
// aside*, and no longer counts, once a much later one has been answered in the
// usual time. A few are set aside without that proof, if their kind of URL has
// never been seen to answer.
class ConcurrencyLimit {
 public:
  using Ticket = uint64_t;
  static constexpr size_t kLeast = 4;
  static constexpr size_t kFirst = 16;
  static constexpr size_t kMost = 1024;

  // Under a limit that is given, a fetch is set aside only after
  // `longest_counted`, if that is set.
  explicit ConcurrencyLimit(
      std::optional<size_t> fixed,
      std::optional<Duration> longest_counted = std::nullopt)
      : is_fixed_(fixed.has_value()),
        longest_counted_(longest_counted),
        limit_(fixed.value_or(kFirst)) {}

  // REQUIRES: the limit was given.
  void set_limit(size_t limit) { limit_ = limit; }
  // The origin has this many times the backends that it had. A given limit
  // stays.
  void Scale(double factor) {
    if (!is_fixed_)
      limit_ = std::clamp<size_t>(
          std::lround(static_cast<double>(limit_) * factor), 2, kMost);
  }

  // Sets aside the fetches whose time has come. Call it before the next three.
  void PassTime(Instant now);
  // How many more may leave now.
  size_t Free(Instant now) const;
  // Whether one may leave beyond those, if none of its kind is counted.
  bool HasSparePlace(Instant now) const { return spare_at() <= now; }
  // When either may change, if no fetch ends before.
  Instant WakeAt(Instant now) const;
  bool IsCounting(UrlKind kind) const;

  // Each ticket is ended once, after at most one reply. OnReply returns false
  // for a reply whose time says nothing of load.
  Ticket Begin(Instant now, UrlKind kind);
  bool OnReply(Instant now, Ticket ticket, const OriginReply& reply);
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
  size_t counted() const { return counted_.size(); }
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

  struct Flight {
    Instant left_at;
    UrlKind kind;
  };
  using Flights = std::map<Ticket, Flight>;

  Instant spare_at() const;
  Instant SetAsideAt(const Flight& flight) const;
  bool IsSample(Ticket ticket, const OriginReply& reply) const;
  void SetAsideBefore(Instant time);
  double Slowdown(const OriginReply& reply);
  void Adjust(Instant now, const OriginReply& reply, double slowdown);
  void EndRound(Instant now);

  const bool is_fixed_;
  const std::optional<Duration> longest_counted_;
  size_t limit_;
  size_t in_flight_ = 0;
  Flights counted_;
  Flights unproven_;  // Set aside without proof.
  absl::flat_hash_set<UrlKind> answering_kinds_;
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
