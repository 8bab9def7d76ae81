#include "origin/concurrency_limit.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "origin/tuning.h"

namespace freshet {
namespace {

constexpr size_t kMostKinds = 4096;

}  // namespace

Instant ConcurrencyLimit::SetAsideAt(const Flight& flight) const {
  if (is_fixed_)
    return longest_counted_ ? flight.left_at + *longest_counted_ : kNever;
  return unproven_.size() < kOriginTuning.most_unproven &&
                 !answering_kinds_.contains(flight.kind)
             ? flight.left_at + kOriginTuning.standstill
             : kNever;
}

void ConcurrencyLimit::PassTime(Instant now) {
  if (counted_.size() < limit_) return;
  for (auto next = counted_.begin(); next != counted_.end();) {
    const auto flight = next++;
    if (SetAsideAt(flight->second) <= now)
      unproven_.insert(counted_.extract(flight));
  }
}

size_t ConcurrencyLimit::Free(Instant now) const {
  const size_t free = limit_ - std::min(counted_.size(), limit_);
  if (is_fixed_) return free;
  return std::min(
      std::max<size_t>(free, now >= moved_at_ + kOriginTuning.standstill),
      kMost - in_flight_);
}

Instant ConcurrencyLimit::spare_at() const {
  return is_fixed_ || in_flight_ == kMost || counted_.empty() ||
                 counted_.size() >= limit_ + kOriginTuning.spare_places
             ? kNever
             : counted_.begin()->second.left_at +
                   kOriginTuning.wait_for_spare_place;
}

Instant ConcurrencyLimit::WakeAt(Instant now) const {
  if (Free(now) > 0) return kNever;
  Instant wake_at = is_fixed_ || in_flight_ == kMost
                        ? kNever
                        : moved_at_ + kOriginTuning.standstill;
  if (spare_at() > now) wake_at = std::min(wake_at, spare_at());
  for (const auto& [ticket, flight] : counted_) {
    if (SetAsideAt(flight) > now)
      wake_at = std::min(wake_at, SetAsideAt(flight));
  }
  return wake_at;
}

bool ConcurrencyLimit::IsCounting(UrlKind kind) const {
  return std::ranges::any_of(
      counted_, [&](const auto& entry) { return entry.second.kind == kind; });
}

ConcurrencyLimit::Ticket ConcurrencyLimit::Begin(Instant now, UrlKind kind) {
  ++in_flight_;
  counted_[++last_ticket_] = {moved_at_ = now, kind};
  if (is_fixed_) return last_ticket_;
  if (now - needed_at_ > kOriginTuning.limit_lifetime) {
    limit_ =
        std::max(kFirst, std::min(limit_, 2 * std::exchange(peak_since_, 0)));
    errors_from_ = kMost + 1;
    needed_at_ = now;
    round_ = {};
  }
  round_.peak = std::max(round_.peak, counted_.size());
  peak_since_ = std::max(peak_since_, counted_.size());
  if (counted_.size() >= limit_) needed_at_ = now;
  return last_ticket_;
}

void ConcurrencyLimit::End(Instant now, Ticket ticket) {
  --in_flight_;
  counted_.erase(ticket);
  unproven_.erase(ticket);
  moved_at_ = now;
}

// A baseline rises only by replies at the least limit. If the origin has become
// slower for good, the limit falls to that, and then grows again.
double ConcurrencyLimit::Slowdown(const OriginReply& reply) {
  Baseline& baseline = baselines_[reply.kind];
  const double latency =
      std::log(reply.seconds + kOriginTuning.limit_noise_seconds);
  if (reply.concurrency <= kLeast || baseline.samples == 0)
    baseline.mean += (latency - baseline.mean) /
                     (baseline.samples = std::min(baseline.samples + 1, 8));
  return latency - baseline.mean;
}

bool ConcurrencyLimit::IsSample(Ticket ticket, const OriginReply& reply) const {
  if (reply.is_error) return true;
  if (!counted_.contains(ticket) && !unproven_.contains(ticket)) return false;
  const Baseline& baseline = baselines_[reply.kind];
  return answering_kinds_.contains(reply.url_kind) || baseline.samples == 0 ||
         unproven_.size() >= kOriginTuning.most_unproven ||
         reply.seconds <
             std::max(ToSeconds(kOriginTuning.standstill),
                      kOriginTuning.incomparable * std::exp(baseline.mean));
}

void ConcurrencyLimit::SetAsideBefore(Instant time) {
  for (Flights* flights : {&counted_, &unproven_}) {
    while (!flights->empty() && flights->begin()->second.left_at < time) {
      answering_kinds_.erase(flights->begin()->second.kind);
      flights->erase(flights->begin());
    }
  }
}

bool ConcurrencyLimit::OnReply(Instant now, Ticket ticket,
                               const OriginReply& reply) {
  if (is_fixed_) return true;
  if (!IsSample(ticket, reply)) return false;
  const double slowdown = reply.is_error ? 0 : Slowdown(reply);
  if (!reply.is_error && slowdown < std::log(kOriginTuning.latency_tolerance))
    SetAsideBefore(reply.began - kOriginTuning.much_later);
  if (answering_kinds_.size() == kMostKinds) answering_kinds_.clear();
  answering_kinds_.insert(reply.url_kind);
  Adjust(now, reply, slowdown);
  return true;
}

void ConcurrencyLimit::Adjust(Instant now, const OriginReply& reply,
                              double slowdown) {
  if (reply.began < lowered_at_) return;
  ++round_.replies;
  // In a burst, the last to leave show best what the limit does.
  round_.weight += static_cast<double>(reply.concurrency);
  round_.slowdown += static_cast<double>(reply.concurrency) * slowdown;
  round_.seconds += reply.seconds;
  if (reply.is_error)
    round_.least_error_concurrency =
        std::min(round_.least_error_concurrency, reply.concurrency);
  if (reply.is_error && reply.concurrency > kLeast && ++round_.errors >= 2 &&
      5 * round_.errors > round_.replies) {
    errors_from_ = std::min(limit_, reply.concurrency);
    limit_ = std::max(kLeast, errors_from_ * 2 / 3);
    clean_rounds_ = 0;
    lowered_at_ = now;
    round_ = {};
  } else if (round_.replies >= std::max(kOriginTuning.least_round,
                                        std::min(round_.peak, limit_))) {
    EndRound(now);
  }
}

void ConcurrencyLimit::EndRound(Instant now) {
  const auto replies = static_cast<double>(round_.replies);
  const double ratio = std::exp(round_.slowdown / round_.weight);
  double factor = std::clamp(kOriginTuning.latency_tolerance / ratio, 0.5, 2.0);
  if (ratio < 1.15 &&
      round_.seconds / replies > kOriginTuning.long_round_seconds)
    factor = 4;
  const auto fitting = static_cast<size_t>(
      std::lround(static_cast<double>(round_.peak) * factor));
  if (factor < 1 && round_.peak > kLeast) {
    limit_ = std::max(kLeast, std::min(limit_, fitting));
    lowered_at_ = now;
  } else if (round_.errors > 0 && round_.least_error_concurrency >= limit_ &&
             errors_from_ <= kMost) {
    // Only the last place brought errors, so the origin has no more.
    errors_from_ = limit_;
    limit_ = std::max(kLeast, limit_ - 1);
    clean_rounds_ = 0;
  } else if (round_.peak >= limit_) {
    if (++clean_rounds_ > kOriginTuning.rounds_before_probe)
      errors_from_ = std::min(
          errors_from_ + clean_rounds_ - kOriginTuning.rounds_before_probe,
          kMost + 1);
    limit_ = std::clamp(std::min(fitting, errors_from_ - 1), limit_, kMost);
  }
  // Replies that were quicker than the baselines show that those are too high.
  for (Baseline& baseline : baselines_)
    baseline.mean += std::min(std::log(ratio), 0.0) / 4;
  round_ = {};
}

}  // namespace freshet
