#include "agent/cache/copy_store.h"

#include <algorithm>

#include "absl/types/span.h"

namespace freshet {
namespace {

// The slot, its entries in four tables, and what the allocator adds.
constexpr size_t kBytesPerSlot = 1200;

size_t WeightOf(const Url& url, const CopyStore::Slot& slot) {
  return kBytesPerSlot +
         4 * (url.host.size() + url.target.size() + slot.variant.size()) +
         slot.stored->MemoryBytes();
}

}  // namespace

CopyStore::Lookup CopyStore::Find(const Url& url, const Headers& request,
                                  bool by_language) const {
  const auto found = resources_.find(url);
  if (found == resources_.end()) return {.variant = VariantOf({}, request)};
  std::string wanted = VariantOf(found->second.vary, request);
  const Slot* slot =
      FindVariant(found->second.slots, wanted, request, by_language);
  if (slot != nullptr && slot->variant != wanted) wanted = slot->variant;
  return {slot, true, std::move(wanted)};
}

VaryNames CopyStore::VaryOf(const Url& url) const {
  const auto found = resources_.find(url);
  return found == resources_.end() ? VaryNames() : found->second.vary;
}

const CopyStore::Slot* CopyStore::Find(const ObjectKey& key) const {
  const absl::Span<const Slot> slots = VariantsOf(key.url);
  const auto* found = std::ranges::find(slots, key.variant, &Slot::variant);
  return found == slots.end() ? nullptr : found;
}

CopyStore::Slot& CopyStore::Put(const ObjectKey& key,
                                std::shared_ptr<const StoredCopy> stored,
                                bool serving, Instant fetched_at,
                                uint64_t epoch) {
  Slot* slot = Find(key);
  if (slot == nullptr) {
    VaryNames vary = VaryNamesIn(key.variant);
    if (const auto found = resources_.find(key.url);
        found != resources_.end() && found->second.vary != vary) {
      RemoveAllVariants(key.url);
    }
    Resource& resource = resources_[key.url];
    resource.vary = std::move(vary);
    slot = &resource.slots.emplace_back();
    slot->variant = key.variant;
    slot->place = order_.Add(key, 0);
    slot->subscription = {fetched_at, stored->copy().body->size()};
  } else {
    body_bytes_ -= slot->copy().body->size();
  }
  body_bytes_ += stored->copy().body->size();
  slot->keeping = stored->Keep();
  changes_.push_back(
      {key, false, std::exchange(slot->stored, std::move(stored))});
  order_.Resize(slot->place, WeightOf(key.url, *slot));
  slot->serving = serving;
  slot->moved = Moved::kNo;
  slot->fetched_at = fetched_at;
  slot->epoch = epoch;
  return *slot;
}

void CopyStore::SetServing(const ObjectKey& key, bool serving) {
  Slot* slot = Find(key);
  if (slot != nullptr && std::exchange(slot->serving, serving) != serving)
    NoteChange(key);
}

absl::Span<const CopyStore::Slot> CopyStore::VariantsOf(const Url& url) const {
  const auto found = resources_.find(url);
  return found == resources_.end() ? absl::Span<const Slot>()
                                   : absl::MakeConstSpan(found->second.slots);
}

void CopyStore::Reweigh(const Url& url) {
  for (const Slot& slot : VariantsOf(url))
    order_.Resize(slot.place, WeightOf(url, slot));
}

void CopyStore::ForEach(absl::FunctionRef<void(const Url&, Slot&)> visit) {
  for (auto& [url, resource] : resources_) {
    for (Slot& slot : resource.slots) visit(url, slot);
  }
}

ObjectKey CopyStore::Evict() {
  ObjectKey key = order_.NextVictim();
  Remove(key);
  return key;
}

CopyStore::UnreportedReads& CopyStore::UnreportedReadsOf(const ObjectKey& key) {
  const auto [entry, is_new] = reads_.try_emplace(key);
  if (is_new) report_order_.push_back(&entry->first);
  return entry->second;
}

void CopyStore::CountReads(Instant now, const ReadCount& reads) {
  UnreportedReads& unreported = UnreportedReadsOf(reads.key);
  unreported.count += reads.count;
  if (reads.weight) {
    unreported.weighted += reads.count;
    unreported.weight_sum += *reads.weight * reads.count;
  }
  if (Slot* slot = Find(reads.key)) {
    order_.Use(slot->place, reads.count);
    slot->subscription.OnReads(now, reads.count, slot->copy().body->size());
  }
}

// Accounts for a slot that is about to go.
void CopyStore::Release(const Url& url, const Slot& slot) {
  body_bytes_ -= slot.copy().body->size();
  order_.Remove(slot.place);
  NoteChange({url, slot.variant}, true);
}

void CopyStore::Remove(const ObjectKey& key) {
  Slot* slot = Find(key);
  if (slot == nullptr) return;
  Release(key.url, *slot);
  std::vector<Slot>& slots = resources_.at(key.url).slots;
  slots.erase(slots.begin() + (slot - slots.data()));
  if (slots.empty()) resources_.erase(key.url);
}

void CopyStore::RemoveAllVariants(const Url& url) {
  auto node = resources_.extract(url);
  if (node.empty()) return;
  for (const Slot& slot : node.mapped().slots) Release(url, slot);
}

bool CopyStore::TakeReads(absl::FunctionRef<bool(const ReadCount&)> take) {
  bool has_room = true;
  for (; !report_order_.empty() && has_room; report_order_.pop_front()) {
    const auto entry = reads_.find(*report_order_.front());
    const auto& [key, unreported] = *entry;
    ReadCount reads{key, unreported.count, weight_};
    if (unreported.weighted > 0)
      reads.weight =
          (unreported.weight_sum +
           weight_.value_or(1) * (reads.count - unreported.weighted)) /
          reads.count;
    has_room = take(reads);
    reads_.erase(entry);
  }
  return !reads_.empty();
}

}  // namespace freshet
