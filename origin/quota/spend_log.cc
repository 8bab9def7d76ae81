#include "origin/quota/spend_log.h"

#include <cmath>

#include "base/json.h"

namespace freshet {

void SpendLog::Add(Instant now, Instant time, int count) {
  constexpr int kSteps = 256;
  while (!counts_.empty() && counts_.begin()->first + period_ <= now)
    total_ -= counts_.extract(counts_.begin()).mapped();
  const Duration step = period_ / kSteps;
  const Duration past = (time.time_since_epoch() % step + step) % step;
  counts_[time - past + step] += count;
  total_ += count;
}

void SpendLog::Remove(Instant time) {
  const auto entry = counts_.upper_bound(time);
  if (entry == counts_.end() || entry->second == 0) return;
  --entry->second;
  --total_;
}

int SpendLog::CountAt(Instant time) const {
  int count = total_;
  for (auto next = counts_.begin();
       next != counts_.end() && next->first + period_ <= time; ++next)
    count -= next->second;
  return count;
}

Instant SpendLog::FewerThanAt(int limit) const {
  Instant time = Instant::min();
  int count = total_;
  for (auto next = counts_.begin(); next != counts_.end() && count >= limit;
       ++next) {
    count -= next->second;
    time = next->first + period_;
  }
  return time;
}

json::array SpendLog::Save(Instant now) const {
  json::array saved;
  for (const auto& [time, count] : counts_) {
    if (time + period_ > now)
      saved.push_back({{"age", std::floor(ToSeconds(now - time) * 1000) / 1000},
                       {"count", count}});
  }
  return saved;
}

void SpendLog::Restore(Instant now, Instant saved_at,
                       const json::array& saved) {
  for (const json::value& entry : saved)
    Add(now, saved_at - FromSeconds(NumberAt(entry, "age").value_or(0)),
        static_cast<int>(NumberAt(entry, "count").value_or(0)));
}

}  // namespace freshet
