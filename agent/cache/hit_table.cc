#include "agent/cache/hit_table.h"

#include <algorithm>

namespace freshet {

// A long chain would otherwise be freed by recursion.
HitLog::Entry::~Entry() {
  std::shared_ptr<Entry> doomed = std::move(next);
  while (doomed.use_count() == 1) {
    std::atomic_thread_fence(std::memory_order_acquire);
    doomed = std::shared_ptr(std::move(doomed->next));
  }
}

void HitLog::Put(Servable resource) {
  const auto entry = std::make_shared<Entry>();
  entry->resource = std::make_shared<Servable>(std::move(resource));
  Append(entry);
}

void HitLog::SetSites(std::shared_ptr<const SiteTable> sites) {
  const auto entry = std::make_shared<Entry>();
  entry->sites = std::move(sites);
  Append(entry);
}

void HitLog::Clear() {
  const auto entry = std::make_shared<Entry>();
  entry->clears = true;
  Append(entry);
}

void HitLog::OpenUntil(Instant time) {
  // Each store costs every serving thread a miss in the processor's cache.
  if (open_until_.load(std::memory_order_relaxed) != time) open_until_ = time;
}

void HitLog::Append(std::shared_ptr<Entry> entry) {
  last_->next = entry;
  last_->has_next.store(true, std::memory_order_release);
  last_ = std::move(entry);
  constexpr uint64_t kEntriesBetweenWakes = 512;
  const bool insists = ++entries_ % kEntriesBetweenWakes == 0;
  for (const auto& wake : wakers_) wake(insists);
}

void HitTable::Advance() {
  position_ = std::shared_ptr(position_->next);
  const HitLog::Entry& entry = *position_;
  if (observer_) observer_(entry.resource ? &entry.resource->url : nullptr);
  if (entry.sites) {
    sites_ = entry.sites;
    merged_rules_.clear();
  }
  if (entry.clears) {
    hits_ = TakeHits();
    rows_.clear();
  }
  if (!entry.resource) return;
  if (auto old = rows_.extract(&entry.resource->url); !old.empty())
    CollectHits(old.mapped());
  if (!entry.resource->variants.empty())
    rows_.emplace(&entry.resource->url, Row{entry.resource});
}

const std::shared_ptr<const RouteRules>& HitTable::RulesFor(const Url& url) {
  constexpr size_t kMostMerged = 1024;
  static const RouteTable kNoRoutes;
  CatchUp();
  const RouteTable& routes =
      sites_ ? sites_->RulesFor(url.host).routes : kNoRoutes;
  if (merged_rules_.size() > kMostMerged) merged_rules_.clear();
  const auto [entry, is_new] =
      merged_rules_.try_emplace({&routes, routes.MatchesOf(url)});
  if (is_new) entry->second = std::make_shared<RouteRules>(routes.For(url));
  return entry->second;
}

std::pair<HitTable::Row*, const Servable::Variant*> HitTable::Match(
    Instant now, const Url& url, const Headers& request) {
  // The time is read first, so that catching up then sees all that was appended
  // before it was set.
  if (now >= log_.open_until_.load(std::memory_order_acquire)) return {};
  CatchUp();
  const auto found = rows_.find(&url);
  if (found == rows_.end()) return {};
  const Servable& resource = *found->second.resource;
  const Servable::Variant* match = FindVariant(
      resource.variants, VariantOf(resource.vary, request), request);
  if (match == nullptr || !match->copy().IsFresh(now)) return {};
  return {&found->second, match};
}

HitTable::Hit HitTable::Find(Instant now, const Url& url,
                             const Headers& request) {
  const auto [found, match] = Match(now, url, request);
  if (match == nullptr) return {};
  match->stored->Prefetch();
  Row& row = *found;
  const auto& variants = row.resource->variants;
  row.uses.resize(variants.size());
  Use& use = row.uses[match - variants.data()];
  if (use.hits == 0 && stride_ > 1 && random_() % stride_ != 0)
    return {match->stored, 1};
  if (use.hits++ == 0) {
    use.unsampled = stride_ - 1;
    read_.push_back(url);
    use.stored = {
        std::make_shared<std::shared_ptr<const StoredCopy>>(match->stored),
        match->stored.get()};
  }
  return {use.stored, use.hits};
}

void HitTable::CollectHits(Row& row) {
  for (size_t i = 0; i < row.uses.size(); ++i) {
    if (row.uses[i].hits == 0) continue;
    hits_.emplace_back(
        ObjectKey{row.resource->url, row.resource->variants[i].variant},
        row.uses[i].hits + row.uses[i].unsampled);
  }
  row.uses.clear();
}

std::vector<std::pair<ObjectKey, uint32_t>> HitTable::TakeHits() {
  // Reporting a URL costs both programs a third as much as serving it.
  constexpr size_t kMostReported = 400;
  constexpr uint32_t kLongestStride = 8;
  if (read_.size() > kMostReported)
    stride_ = std::min(2 * stride_, kLongestStride);
  if (read_.size() < kMostReported / 4) stride_ = std::max(stride_ / 2, 1U);
  for (const Url& url : std::exchange(read_, {})) {
    if (const auto found = rows_.find(&url); found != rows_.end())
      CollectHits(found->second);
  }
  return std::exchange(hits_, {});
}

}  // namespace freshet
