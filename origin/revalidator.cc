#include "origin/revalidator.h"

#include <algorithm>
#include <chrono>
#include <utility>
#include <vector>

namespace freshet {
namespace {

constexpr Duration kShortestGap = std::chrono::seconds(1);
// Under a scan, the least urgent are let go.
constexpr size_t kMaxCandidates = 10'000;

}  // namespace

std::optional<ObjectKey> Revalidator::TakeChosen() {
  if (chosen_.empty()) return std::nullopt;
  ObjectKey key = std::move(chosen_.front());
  chosen_.pop_front();
  return key;
}

void Revalidator::Choose(Instant now) {
  const auto may_choose = [&, is_behind = !chosen_.empty()] {
    return !is_behind &&
           std::max(bucket_.ReadyAt(1), health_.paused_until()) <= now;
  };
  if (!may_choose() && candidates_.size() <= kMaxCandidates) return;
  std::vector<std::pair<double, const ObjectKey*>> ranked;
  ranked.reserve(candidates_.size());
  for (const auto& [key, candidate] : candidates_) {
    const Duration age = now - candidate.checked_at;
    ranked.emplace_back(
        age < kShortestGap
            ? 0
            : static_cast<double>(candidate.reads) * ToSeconds(age),
        &key);
  }
  // The keys break ties, so that the map's order does not show.
  std::ranges::sort(ranked, [](const auto& a, const auto& b) {
    return a.first != b.first ? a.first > b.first : *a.second < *b.second;
  });
  for (size_t i = 0; i < ranked.size(); ++i) {
    const bool is_due = ranked[i].first > 0 && may_choose();
    if (!is_due && i < kMaxCandidates) continue;
    auto node = candidates_.extract(*ranked[i].second);
    if (!is_due) continue;
    bucket_.Take(now, 1);
    chosen_.push_back(std::move(node.key()));
  }
}

}  // namespace freshet
