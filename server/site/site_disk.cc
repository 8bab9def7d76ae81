#include "server/site/site_disk.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace freshet {

void SiteDisk::Keep(Instant now, const ObjectKey& key,
                    const std::shared_ptr<const Copy>& copy, const Copy* held,
                    bool is_noticed) {
  if (disk_ == nullptr) return;
  // A wide purge may have taken this body from the disk, and not yet from
  // memory.
  const bool may_be_purged =
      purges_of_memory_ > 0 && held != nullptr && held->body == copy->body;
  const bool is_of_use_later =
      !copy->lifetime.IsZero() || copy->IsUsableOnError(now);
  // A published page is in the state file.
  if (may_be_purged || !is_of_use_later || copy->is_published)
    return disk_->Remove(key.url);
  disk_->Keep(key, copy);
  if (is_noticed) Notify({.urls = {key.url}});
}

void SiteDisk::Remove(const Url& url) {
  if (disk_ != nullptr) disk_->Remove(url);
}

// Only the removal of an exact URL outlasts a kill at once.
void SiteDisk::RemoveNamed(const Selector& selector) {
  if (disk_ == nullptr) return;
  for (const Url& url : selector.urls) disk_->Remove(url);
  disk_->Invalidate(site_, selector, Invalidation::kPurge, nullptr);
}

void SiteDisk::Notify(const Selector& selector) {
  if (disk_ != nullptr)
    disk_->Invalidate(site_, selector, Invalidation::kNotice, nullptr);
}

SiteDisk::Done SiteDisk::Purge(const Selector& selector, Done done) {
  if (disk_ == nullptr) return done;
  // The two mostly have the same copies, so their counts are not added.
  const Done after_both = [done = std::move(done),
                           first = std::make_shared<std::optional<size_t>>()](
                              Instant now, size_t matched) {
    if (const std::optional<size_t> other = std::exchange(*first, matched))
      done(now, std::max(matched, *other));
  };
  disk_->Invalidate(
      site_, selector, Invalidation::kPurge,
      [this, after_both](Instant now, const absl::StatusOr<size_t>& count) {
        fault_ = count.status();
        after_both(now, count.value_or(0));
      });
  ++purges_of_memory_;
  return [this, after_both](Instant now, size_t matched) {
    --purges_of_memory_;
    after_both(now, matched);
  };
}

}  // namespace freshet
