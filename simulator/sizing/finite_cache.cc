#include "simulator/sizing/finite_cache.h"

#include <algorithm>

#include "base/memory_limit.h"

namespace freshet {

FiniteCache::FiniteCache(const SizedLog& log, size_t memory, Victim victim,
                         OnEvict on_evict)
    : pages_(log.pages()),
      victim_(victim),
      room_(victim == Victim::kAsAgent ? RoomForObjects(memory) : memory),
      on_evict_(std::move(on_evict)) {}

size_t FiniteCache::BytesOf(PageIndex page) const {
  return victim_ == Victim::kAsAgent ? pages_[page].agent_bytes
                                     : pages_[page].bytes;
}

void FiniteCache::CountRead(PageIndex page, Entry& entry) {
  switch (victim_) {
    case Victim::kRandom:
      return;
    case Victim::kLeastRecent:
      entry.rank = ++reads_;
      return;
    case Victim::kFirstToExpire:
      entry.rank = entry.expires_at;
      return;
    case Victim::kLeastProfit:
      // Logs round a quick load to nothing, and its reads must still count.
      entry.rank += std::max(pages_[page].load_seconds, 1e-4);
      return;
    case Victim::kS3Fifo:
    case Victim::kAsAgent:
      return order_.Use(entry.place);
  }
}

bool FiniteCache::Add(PageIndex page, Entry entry) {
  const size_t bytes = BytesOf(page);
  if (bytes > room_ || (victim_ == Victim::kAsAgent && bytes == 0) ||
      (UsesAgentsOrder() && bytes > UINT32_MAX))
    return false;
  used_ += bytes;
  if (UsesAgentsOrder()) {
    // As in the agent, the newcomer may be its own victim.
    entry.place = order_.Add(page, bytes);
  } else {
    while (used_ > room_) Evict();
  }
  // An exponential clock has no memory, so each page is as likely to go next.
  if (victim_ == Victim::kRandom)
    entry.rank = last_evicted_rank_ + std::exponential_distribution()(random_);
  CountRead(page, entry);
  if (!UsesAgentsOrder()) ranked_.emplace(entry.rank, page);
  entries_.emplace(page, entry);
  while (used_ > room_) Evict();
  return true;
}

PageIndex FiniteCache::TakeLowestRanked() {
  while (true) {
    const auto [rank, page] = ranked_.top();
    ranked_.pop();
    const double present_rank = entries_.at(page).rank;
    if (present_rank <= rank) {
      last_evicted_rank_ = rank;
      return page;
    }
    ranked_.emplace(present_rank, page);
  }
}

void FiniteCache::Evict() {
  const PageIndex page =
      UsesAgentsOrder() ? order_.NextVictim() : TakeLowestRanked();
  const auto node = entries_.extract(page);
  if (UsesAgentsOrder()) order_.Remove(node.mapped().place);
  used_ -= BytesOf(page);
  if (on_evict_) on_evict_(page, node.mapped());
}

}  // namespace freshet
