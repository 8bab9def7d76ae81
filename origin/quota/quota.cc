#include "origin/quota/quota.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/json.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// For a request that has left, but of which no answer shows that it has
// arrived.
constexpr Duration kTimeToArrive = 1s;
constexpr Duration kWaitWithoutShare = 30s;
// Seats together take at most a fifth of a limit.
constexpr int kPartsOfSeats = 5;
constexpr int kMostSeats = 10;
// Refreshes leave this part of a limit to first reads. It mostly goes unspent.
constexpr double kPartForFirstReads = 0.04;
constexpr double kCostInCompany = 1.25;
constexpr double kPartForOthers = 0.1;
// The pace stays between these multiples of an even one. Even free requests are
// subject to limits that an origin does not state.
constexpr double kLeastPace = 0.05;
constexpr double kMostHaste = 4;

double LessReserve(double requests, double limit) {
  return requests -
         (limit < 5 ? 0
                    : std::max(std::round(kPartForFirstReads * limit), 1.0));
}

CountPerPeriod LimitOf(const StatedLimits::Count& count) {
  return {static_cast<int>(std::clamp(count.limit, 1.0, 1e9)), count.period};
}

}  // namespace

Quota::Quota(Instant now, const std::vector<CountPerPeriod>& limits,
             bool is_metered)
    : is_metered_(is_metered), rations_(now), readers_(now) {
  SetLimits(limits);
  Update(now, false);
}

// What has been spent carries over to a limit of the same period.
void Quota::SetLimits(const std::vector<CountPerPeriod>& limits) {
  const std::vector<Window> before = std::exchange(windows_, {});
  for (const CountPerPeriod& limit : limits) {
    const auto old =
        std::ranges::min_element(before, {}, [&](const Window& window) {
          return std::chrono::abs(window.limit.period - limit.period);
        });
    Window& window = windows_.emplace_back(Window{limit});
    if (old != before.end()) window.log = old->log;
    window.log.set_period(limit.period);
  }
}

void Quota::SetShare(Instant now, const std::vector<CountPerPeriod>& limits,
                     Instant until) {
  SetLimits(limits);
  ends_at_ = limits.empty() ? kNever : until;
  rations_.RoundDown();
  rations_.SetTerms(now, limits, true);
}

std::vector<CountPerPeriod> Quota::AllLimits() const {
  std::vector<CountPerPeriod> limits;
  if (!is_metered_) return limits;
  for (const Window& window : windows_) limits.push_back(window.limit);
  for (const auto& [name, count] : stated_.counts())
    limits.push_back(LimitOf(count));
  return limits;
}

void Quota::Update(Instant now, bool is_needed) {
  readers_.PassTime(now);
  std::vector<CountPerPeriod> limits = AllLimits();
  int most = limits.empty() ? 0 : kMostSeats;
  int ready = most;
  Duration longest{};
  for (CountPerPeriod& limit : limits) {
    most = std::min(most,
                    limit.count / kPartsOfSeats / Seats::ShareOf(limit).count);
    longest = std::max(longest, limit.period);
    limit.count = static_cast<int>(std::ceil(limit.count * part_.fair));
  }
  for (const Window& window : windows_)
    ready = std::min(
        ready, (window.limit.count - window.log.CountAt(now) - in_flight_) /
                   Seats::ShareOf(window.limit).count);
  if (seats_.Update(now, longest, ready, most)) unsaved_room_ = -1;
  rations_.SetTerms(now, limits, is_needed);
}

void Quota::OnReads(Instant now, const Url& url, double count) {
  readers_.CountReads(count);
  rations_.OnReads(now, url, count);
}

int Quota::Usable(const Window& window) const {
  return static_cast<int>(window.limit.count * part_.claim + 1e-6) -
         seats_.reserved() * Seats::ShareOf(window.limit).count;
}

// Others who spend the same key are left some, which also covers what they have
// spent since the last answer.
double Quota::Usable(const StatedLimits::Count& count) const {
  const bool has_company = count.cost() > kCostInCompany || part_.fair < 1;
  return count.remaining -
         seats_.reserved() * Seats::ShareOf(LimitOf(count)).count -
         (has_company ? std::ceil(kPartForOthers * count.limit) : 0);
}

// When a request may leave that has `ahead` others before it.
Instant Quota::FreeAt(Instant now, int ahead) const {
  if (now >= ends_at_) return now + kWaitWithoutShare;
  ahead += in_flight_;
  Instant free_at = std::max(now, stated_.refused_until());
  for (const Window& window : windows_) {
    const int usable = Usable(window);
    // A server that has just joined its cluster is about to claim its part.
    if (usable <= 0)
      return now + (part_.claim == 0 ? kPatience / 2 : kWaitWithoutShare);
    free_at = std::max(free_at,
                       usable > ahead
                           ? window.log.FewerThanAt(usable - ahead)
                           : now + window.limit.period * (ahead / usable + 1));
  }
  for (const auto& [name, count] : stated_.counts()) {
    if (Usable(count) < ahead + 1) free_at = std::max(free_at, count.reset_at);
  }
  // One request finds out what the origin allows, so that at most one is
  // refused.
  if (in_flight_ > 0 && stated_.IsUnsure(now))
    free_at = std::max(free_at, last_sent_at_ + kPatience);
  return free_at;
}

Instant Quota::ReadyAt(Instant now, Spender spender) const {
  if (!is_metered_) return now;
  // A ration is never waited for, or a crawler would fill the queue.
  const Instant ration_at = rations_.ReadyAt(now, spender);
  return std::max(
      FreeAt(now, booked_),
      ration_at > now ? std::max(ration_at, now + kPatience + 1s) : now);
}

size_t Quota::RoomForRefreshes(Instant now) const {
  if (!HeedsStated()) return SIZE_MAX;
  if (LeaveAt(now) > now) return 0;
  double room = is_metered_ && stated_.IsUnsure(now) ? in_flight_ + 1 : 1e9;
  for (const Window& window : windows_)
    room = std::min<double>(room, LessReserve(Usable(window), Usable(window)) -
                                      window.log.CountAt(now));
  for (const auto& [name, count] : stated_.counts()) {
    if (now < count.reset_at)
      room = std::min(room, LessReserve(Usable(count), count.limit));
  }
  return static_cast<size_t>(std::max(room - in_flight_ - booked_, 0.0));
}

void Quota::Book(Instant now, Spender spender, const Url& url) {
  ++booked_;
  rations_.Take(now, spender, url);
}

void Quota::Send(Instant now) {
  --booked_;
  ++in_flight_;
  last_sent_at_ = now;
  if (is_limited()) --unsaved_room_;
}

void Quota::Permit(Instant now) {
  Send(now);
  --in_flight_;
  Log(now, now + kPermitLife + kTimeToArrive, 1);
  stated_.OnUnseenRequest(now + kPermitLife + kTimeToArrive);
}

void Quota::Log(Instant now, Instant time, int count) {
  for (Window& window : windows_) window.log.Add(now, time, count);
}

void Quota::OnReply(Instant now, absl::Time wall_time, Instant began,
                    const HttpResponse* head, bool is_refresh) {
  --in_flight_;
  if (!is_metered_ && !is_refresh) return;
  if (head == nullptr) {
    stated_.OnUnseenRequest(now);
    return Log(now, now + kTimeToArrive, 1);
  }
  const bool was_unsure = stated_.IsUnsure(now);
  const bool is_free = stated_.OnReply(now, wall_time, began, *head);
  if (!is_free) Log(now, now, 1);
  paid_share_ += ((is_free ? 0 : 1) - paid_share_) / 20;
  if (head->status == 429) OnRefusal(now, RetryAfter(head->headers, wall_time));
  if (was_unsure && is_limited()) unsaved_room_ = -1;
}

void Quota::OnRefusal(Instant now, std::optional<Duration> wait) {
  if (!is_metered_) return;
  stated_.OnRefusal(now, wait);
  unsaved_room_ = -1;
}

void Quota::Abandon(Instant now) {
  Log(now, now, std::exchange(in_flight_, 0));
  booked_ = 0;
}

double Quota::SecondsIn(Instant now, Duration span, Duration period) const {
  return period < kLongPeriod ? ToSeconds(span)
                              : readers_.WeighedSeconds(now, span);
}

// The pace that leaves room at every moment of the coming period, as earlier
// requests stop counting.
double Quota::PaceOf(Instant now, const Window& window) const {
  const Duration period = window.limit.period;
  const double usable = LessReserve(Usable(window), Usable(window));
  const double fair = std::min(usable, window.limit.count * part_.fair);
  double pace = fair / SecondsIn(now, period, period);
  for (const int sixtyfourths : {1, 2, 4, 8, 12, 16, 24, 32, 40, 48, 56}) {
    const Duration span = period * sixtyfourths / 64;
    if (span < 1s) continue;
    // Requests are whole, so even an even pace leaves up to one too few.
    const double room = usable + 1 - window.log.CountAt(now + span);
    pace = std::min(pace, room / SecondsIn(now, span, period));
  }
  return std::max(pace / std::max(paid_share_, 1 / kMostHaste),
                  kLeastPace * window.limit.rate() * part_.fair);
}

// What others spend is part of the cost of our requests. Going by that, the
// pace settles at what they leave.
double Quota::PaceOf(Instant now, const StatedLimits::Count& count) const {
  const double even = std::max(count.limit, 1.0) / ToSeconds(count.period);
  const double cost = std::max(count.cost(), 1 / kMostHaste);
  if (count.reset_at <= now) return std::max(even / cost, kLeastPace * even);
  const double seconds = SecondsIn(
      now, std::max<Duration>(count.reset_at - now, 1s), count.period);
  return std::clamp(LessReserve(Usable(count), count.limit) / seconds / cost,
                    kLeastPace * even, kMostHaste * even);
}

double Quota::Pace(Instant now) const {
  double pace = kInfinity;
  if (!HeedsStated()) return pace;
  for (const Window& window : windows_)
    pace = std::min(pace, PaceOf(now, window));
  for (const auto& [name, count] : stated_.counts())
    pace = std::min(pace, PaceOf(now, count));
  return pace;
}

std::vector<CountPerPeriod> Quota::ShareOf(uint64_t agent) const {
  std::vector<CountPerPeriod> limits = AllLimits();
  for (CountPerPeriod& limit : limits)
    limit.count = seats_.IsSeated(agent) ? Seats::ShareOf(limit).count : 0;
  return limits;
}

double Quota::SpentPart(Instant now) const {
  double part = 0;
  for (const Window& window : windows_)
    part = std::max(part, (window.log.CountAt(now) + in_flight_) /
                              static_cast<double>(window.limit.count));
  return part;
}

std::vector<Quota::Report> Quota::Describe(Instant now) const {
  std::vector<Report> reports;
  reports.reserve(windows_.size() + stated_.counts().size());
  for (const Window& window : windows_)
    reports.push_back(
        {window.limit.ToString(), false,
         std::floor(window.limit.count * part_.claim + 1e-6),
         std::max<double>(Usable(window) - window.log.CountAt(now) - in_flight_,
                          0),
         window.limit.period, std::max(window.log.FewerThanAt(1), now) - now});
  if (!HeedsStated()) return reports;
  for (const auto& [name, count] : stated_.counts())
    reports.push_back({name, true, count.limit,
                       now < count.reset_at ? count.remaining : count.limit,
                       count.period, std::max(count.reset_at, now) - now});
  return reports;
}

// It allows for a hundredth of the quota more, so that it is saved about a
// hundred times a period, however large that is.
json::object Quota::Save(Instant now) {
  const std::vector<CountPerPeriod> limits = AllLimits();
  unsaved_room_ =
      limits.empty()
          ? 0
          : std::ranges::min(limits, {}, &CountPerPeriod::count).count / 100;
  json::array logs;
  for (const Window& window : windows_)
    logs.push_back({{"period", ToSeconds(window.limit.period)},
                    {"spent", window.log.Save(now)}});
  return {
      {"unsaved", unsaved_room_ + in_flight_}, {"logs", std::move(logs)},
      {"stated", stated_.Save(now)},           {"seats", seats_.Save(now)},
      {"rations", rations_.Save(now)},         {"readers", readers_.Save(now)}};
}

void Quota::Restore(Instant now, Instant saved_at, const json::object& saved) {
  const json::value record = saved;
  const json::array& logs = ArrayAt(record, "logs");
  for (Window& window : windows_) {
    // The quota may have changed. The shortest log that covers it is the
    // finest.
    const auto* log =
        std::ranges::min_element(logs, {}, [&](const json::value& one) {
          const double excess = NumberAt(one, "period").value_or(0) -
                                ToSeconds(window.limit.period);
          return std::pair(excess < 0, std::abs(excess));
        });
    if (log != logs.end())
      window.log.Restore(now, saved_at, ArrayAt(*log, "spent"));
  }
  const auto unsaved =
      static_cast<int>(NumberAt(record, "unsaved").value_or(0));
  Log(now, now, unsaved);
  if (const json::value* stated = saved.if_contains("stated"))
    stated_.Restore(saved_at, *stated, unsaved);
  seats_.Restore(now, saved_at, ArrayAt(record, "seats"));
  readers_.Restore(saved_at, ArrayAt(record, "readers"));
  Update(now, false);
  if (const json::value* rations = saved.if_contains("rations")) {
    rations_.Restore(now, saved_at, *rations);
    Update(now, false);
  }
}

}  // namespace freshet
