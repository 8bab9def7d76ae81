#include "origin/quota/stated_limits.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "base/json.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr size_t kMostCounts = 8;
// Of a limit whose reset is not stated.
constexpr Duration kUsualPeriod = 1min;
// Resets are in whole seconds, so those of one window may differ by this much.
constexpr Duration kRounding = 1500ms;
// After a refusal that names no time. It doubles with each further one.
constexpr Duration kFirstWait = 5s;
constexpr Duration kLongestWait = 24h;
// The cost of a request is a mean over about twenty.
constexpr double kDecay = 0.95;
constexpr double kMostCostCarriedOver = 3;

}  // namespace

bool StatedLimits::OnReply(Instant now, absl::Time wall_time, Instant began,
                           const HttpResponse& head) {
  const std::vector<StatedLimit> stated =
      LimitsStatedIn(head.headers, wall_time);
  stating_share_ += ((stated.empty() ? 0 : 1) - stating_share_) / 4;
  if (head.status != 429 && began >= refused_until_) {
    has_been_served_ = true;
    refusals_ = 0;
  }
  for (auto& [name, count] : counts_) {
    count.requests = count.requests * kDecay + 1;
    count.drops *= kDecay;
  }
  for (const StatedLimit& limit : stated) Hear(now, began, head.status, limit);
  std::erase_if(counts_, [&](const auto& entry) {
    return entry.second.reset_at <= began;
  });
  return head.status == 304 && !stated.empty() && paid_share_of_304s_ < 0.25 &&
         paid_share_of_others_ > 0.75;
}

void StatedLimits::Hear(Instant now, Instant began, int status,
                        const StatedLimit& stated) {
  if (counts_.size() >= kMostCounts && !counts_.contains(stated.name)) return;
  const auto [entry, is_new] = counts_.try_emplace(stated.name);
  Count& count = entry->second;
  // Requests that overlap may be counted, and answered, in either order.
  const bool is_newest = is_new || began >= count.heard_at;
  Instant reset_at =
      now + std::max<Duration>(stated.reset.value_or(kUsualPeriod), 1s);
  if (!stated.reset && !is_new && now < count.reset_at &&
      !(is_newest && stated.remaining > count.remaining))
    reset_at = count.reset_at;
  if (!is_newest && reset_at < count.reset_at - kRounding) return;
  if (is_new || reset_at > count.reset_at + kRounding) {
    // Whoever drained the last window may have finished.
    count.drops = std::min(count.drops, kMostCostCarriedOver * count.requests) +
                  std::clamp(count.limit - stated.remaining, 0.0, 1.0);
    count.remaining = stated.remaining;
    count.first_heard_at = now;
  } else {
    const double drop = std::max(count.remaining - stated.remaining, 0.0);
    count.drops += drop;
    count.remaining = is_newest ? stated.remaining : count.remaining - drop;
    // A count that refills all the time may stand still whatever we send, but
    // then its reset moves.
    if (is_newest && stated.reset &&
        now - count.first_heard_at > 2 * kRounding) {
      double& share =
          status == 304 ? paid_share_of_304s_ : paid_share_of_others_;
      share += (std::min(drop, 1.0) - share) / 3;
    }
    // Each is rounded up, so the earliest is the nearest.
    if (reset_at > count.reset_at - kRounding && count.reset_at > now &&
        count.remaining > 0)
      reset_at = std::min(reset_at, count.reset_at);
  }
  count.reset_at = reset_at;
  count.heard_at = std::max(count.heard_at, now);
  count.limit =
      stated.limit.value_or(std::max(count.limit, stated.remaining + 1));
  count.period = std::max<Duration>(
      stated.period.value_or(std::max(count.period, reset_at - now)), 1s);
}

void StatedLimits::OnUnseenRequest(Instant until) {
  for (auto& [name, count] : counts_) {
    count.remaining = std::max(count.remaining - 1, 0.0);
    count.heard_at = std::max(count.heard_at, until);
  }
}

void StatedLimits::OnRefusal(Instant now, std::optional<Duration> retry_after) {
  // Requests that were in flight together count as one.
  if (now >= refused_until_) ++refusals_;
  has_been_served_ = false;
  Duration wait = kFirstWait * (1 << std::clamp(refusals_ - 1, 0, 6));
  if (retry_after) wait = std::clamp<Duration>(*retry_after, 1s, kLongestWait);
  for (auto& [name, count] : counts_) {
    if (count.remaining > 0) continue;
    // Retry-After takes precedence, by the draft and by GitHub.
    if (retry_after) count.reset_at = now + wait;
    wait = count.reset_at - now;
  }
  refused_until_ = std::max(refused_until_, now + wait);
}

bool StatedLimits::IsUnsure(Instant now) const {
  return !has_been_served_ ||
         std::ranges::any_of(counts_, [&](const auto& entry) {
           return entry.second.reset_at <= now;
         });
}

json::object StatedLimits::Save(Instant now) const {
  json::array counts;
  for (const auto& [name, count] : counts_)
    counts.push_back({{"name", JsonText(name)},
                      {"remaining", count.remaining},
                      {"reset", ToSeconds(count.reset_at - now)},
                      {"limit", count.limit},
                      {"period", ToSeconds(count.period)}});
  return {{"counts", std::move(counts)},
          {"refused_for", ToSeconds(std::max(refused_until_, now) - now)}};
}

void StatedLimits::Restore(Instant saved_at, const json::value& saved,
                           int unsaved) {
  refused_until_ =
      saved_at + FromSeconds(NumberAt(saved, "refused_for").value_or(0));
  for (const json::value& count : ArrayAt(saved, "counts")) {
    const auto number = [&](const char* key) {
      return NumberAt(count, key).value_or(1);
    };
    counts_[TextAt(count, "name")] = {
        .remaining = std::max(number("remaining") - unsaved, 0.0),
        .reset_at = saved_at + FromSeconds(number("reset")),
        .limit = number("limit"),
        .period = FromSeconds(std::max(number("period"), 1.0)),
        .heard_at = saved_at,
        .first_heard_at = saved_at};
  }
}

}  // namespace freshet
