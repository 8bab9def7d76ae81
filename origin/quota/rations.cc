#include "origin/quota/rations.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "base/json.h"

namespace freshet {
namespace {

// While refreshes need the quota, newcomers and passes may each have the first
// part of it, and all but refreshes the second.
constexpr double kPartOfEach = 0.25;
constexpr double kPartOfAll = 0.5;
constexpr double kIdlePart = 0.9;
constexpr double kLeastBurst = 16;
// A crawler may well send a HEAD and a GET.
constexpr double kReadsOfACrowd = 3;
// A shorter limit is rationed over this long, so that a burst can queue.
constexpr Duration kShortestPeriod = std::chrono::seconds(10);
// A need lasts this long after the plan last had it. A new plan takes seconds
// to find it again, in which a crawler could spend a period's quota.
constexpr Duration kNeedLasts = std::chrono::seconds(10);

}  // namespace

void Rations::SetTerms(Instant now, const std::vector<CountPerPeriod>& limits,
                       bool is_needed) {
  if (is_needed) needed_until_ = now + kNeedLasts;
  is_needed = now < needed_until_;
  rations_.resize(2 * limits.size());
  auto ration = rations_.begin();
  for (const CountPerPeriod& limit : limits) {
    const Duration period = std::max(limit.period, kShortestPeriod);
    const double count = limit.rate() * ToSeconds(period);
    // What is idle at night is needed by day.
    const bool is_long = period >= kLongPeriod;
    // At first there are no copies to refresh.
    const bool is_contended = is_long || (is_needed && now >= began_ + period);
    const double part_of_each = is_needed || is_long ? kPartOfEach : kIdlePart;
    (ration++)->SetTerms(period,
                         count * (is_contended ? kPartOfAll : kIdlePart),
                         count * part_of_each);
    // A period's part must not go at once, or refreshes would stop meanwhile.
    const double burst =
        is_contended ? std::max(count / 4, kLeastBurst) : HUGE_VAL;
    (ration++)->SetTerms(period / (is_long ? 24 : 6), burst * kPartOfAll,
                         burst * kPartOfEach);
  }
}

void Rations::Ration::SetTerms(Duration period, double for_all,
                               double for_each) {
  for (SpendLog* log : {&all, &newcomers, &passes}) log->set_period(period);
  most_of_all = for_all;
  most_of_each = for_each;
}

void Rations::Note(Instant now, const Url& url, Interest interest) {
  interests_.Put(now, url, interest, 2 * (url.host.size() + url.target.size()));
  interests_.Trim(now);
}

Spender Rations::Classify(Instant now, const Url& url, double readers) {
  const Interest* known = interests_.Find(now, url);
  if (known != nullptr) readers += known->reads;
  Note(now, url, {readers});
  return readers >= kReadsOfACrowd ? Spender::kCrowd : Spender::kNewcomer;
}

void Rations::OnReads(Instant now, const Url& url, double count) {
  const Interest* known =
      interests_.size() == 0 ? nullptr : interests_.Find(now, url);
  if (known == nullptr || !known->taken_at) return;
  const Instant taken_at = *known->taken_at;
  if (known->reads + count < kReadsOfACrowd)
    return Note(now, url, {known->reads + count, taken_at});
  for (Ration& ration : rations_) ration.newcomers.Remove(taken_at);
  interests_.Remove(url);
}

Instant Rations::ReadyAt(Instant now, Spender spender) const {
  Instant ready = Instant::min();
  if (spender == Spender::kRefresh) return ready;
  for (const Ration& ration : rations_) {
    const auto keep_to = [&](const SpendLog& log, double part) {
      const auto most = static_cast<int>(
          std::min(rounds_down_ ? part : std::ceil(part), 1e9));
      ready = std::max(ready,
                       most < 1 ? now + log.period() : log.FewerThanAt(most));
    };
    keep_to(ration.all, ration.most_of_all);
    if (spender != Spender::kCrowd)
      keep_to(spender == Spender::kPass ? ration.passes : ration.newcomers,
              ration.most_of_each);
  }
  return ready;
}

void Rations::Take(Instant now, Spender spender, const Url& url) {
  if (spender == Spender::kRefresh || rations_.empty()) return;
  for (Ration& ration : rations_) {
    ration.all.Add(now, now);
    if (spender == Spender::kPass) ration.passes.Add(now, now);
    if (spender == Spender::kNewcomer) ration.newcomers.Add(now, now);
  }
  if (spender == Spender::kNewcomer) Note(now, url, {0, now});
}

json::object Rations::Save(Instant now) const {
  json::array spent;
  for (const Ration& ration : rations_)
    spent.push_back({{"period", ToSeconds(ration.all.period())},
                     {"newcomers", ration.newcomers.Save(now)},
                     {"passes", ration.passes.Save(now)}});
  return {{"needed_for", ToSeconds(std::max(needed_until_, now) - now)},
          {"spent", std::move(spent)}};
}

void Rations::Restore(Instant now, Instant saved_at, const json::value& saved) {
  constexpr Duration kLongestRestart = std::chrono::minutes(1);
  if (NumberAt(saved, "needed_for") > 0 && now < saved_at + kLongestRestart)
    needed_until_ = now + kNeedLasts;
  // The limits may have changed.
  const json::array& spent = ArrayAt(saved, "spent");
  for (Ration& ration : rations_) {
    const auto* same = std::ranges::find_if(spent, [&](const json::value& one) {
      return std::abs(NumberAt(one, "period").value_or(0) -
                      ToSeconds(ration.all.period())) < 0.01;
    });
    if (same == spent.end()) continue;
    ration.newcomers.Restore(now, saved_at, ArrayAt(*same, "newcomers"));
    ration.passes.Restore(now, saved_at, ArrayAt(*same, "passes"));
  }
}

}  // namespace freshet
