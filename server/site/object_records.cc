#include "server/site/object_records.h"

#include <cstring>

namespace freshet {
namespace {

constexpr size_t kLargestPackedBody = 16 << 10;

enum Flag : uint8_t {
  kImmutable = 1,
  kTemplate = 2,
  kPublished = 4,
  kAssumed = 8,
  kHasLied = 16,
  kHasReplicas = 32,
  // These two say that an optional part follows, which most copies lack.
  kValidators = 64,
  kLanguages = 128
};

Duration UnpackDuration(Unpacker& in) {
  return Duration(static_cast<int64_t>(in.Number()));
}

}  // namespace

Unpacker ObjectRecords::Seek(ObjectId id, Part part) const {
  Unpacker in(KeyOf(id).variant.end());
  if (part > kRefreshHeaders) dictionary_.Find(in, "");
  if (part > kTags) {
    for (size_t tags = in.Number(); tags > 0; --tags) in.Text();
  }
  if (part > kBodySize) in.Number();
  if (part > kVersion) in.Number();
  return in;
}

void ObjectRecords::Keep(ObjectId id) {
  // NOLINTNEXTLINE(modernize-avoid-c-arrays)
  records_[id] = std::make_unique_for_overwrite<char[]>(draft_.size());
  draft_.copy(records_[id].get(), draft_.size());
}

void ObjectRecords::Add(ObjectId id, const ObjectKey& key,
                        const Headers& refresh_headers) {
  if (id >= records_.size()) records_.resize(id + 1);
  draft_.clear();
  PackText(key.url.target, draft_);
  PackText(key.url.host, draft_);
  PackText(key.variant, draft_);
  dictionary_.Pack(refresh_headers, draft_);
  draft_.append(2, '\0');  // No tags and no copy.
  Keep(id);
}

void ObjectRecords::ReleaseCopy(ObjectId id) {
  body_bytes_ -= BodySizeOf(id).value_or(0);
  loose_bodies_.erase(id);
  unpacked_.erase(id);
}

void ObjectRecords::Remove(ObjectId id) {
  ReleaseCopy(id);
  records_[id] = nullptr;
}

void ObjectRecords::Set(ObjectId id, const std::vector<std::string>& tags,
                        const std::shared_ptr<const Copy>& copy, bool is_busy) {
  ReleaseCopy(id);
  const char* start = records_[id].get();
  draft_.assign(start, Seek(id, copy ? kRefreshHeaders : kTags).next());
  if (copy) dictionary_.Pack(copy->refresh_headers, draft_);
  PackNumber(tags.size(), draft_);
  for (const std::string& tag : tags) PackText(tag, draft_);
  PackNumber(copy ? copy->body->size() + 1 : 0, draft_);
  if (copy) {
    PackCopy(*copy);
    body_bytes_ += copy->body->size();
    if (is_busy || copy->body->size() > kLargestPackedBody) {
      loose_bodies_[id] = copy->body;
    } else {
      draft_ += *copy->body;
    }
    Share(id, copy);
  }
  Keep(id);
}

void ObjectRecords::PackCopy(const Copy& copy) {
  PackNumber(copy.version, draft_);
  dictionary_.Pack(copy.headers, draft_);
  PackNumber(copy.status, draft_);
  for (const Duration span :
       {copy.born.time_since_epoch(), copy.lifetime.fresh,
        copy.lifetime.stale_while_revalidate, copy.lifetime.stale_if_error})
    PackNumber(span.count(), draft_);
  const ValidatorHistory& history = copy.validators;
  const bool has_history =
      history.confirmations > 0 || !history.entity_tags.empty() ||
      !history.origin_tag.empty() || !history.former_tag.empty();
  PackNumber((copy.lifetime.immutable ? kImmutable : 0) |
                 (copy.is_template ? kTemplate : 0) |
                 (copy.is_published ? kPublished : 0) |
                 (copy.lifetime.is_assumed ? kAssumed : 0) |
                 (history.has_lied ? kHasLied : 0) |
                 (history.has_replicas ? kHasReplicas : 0) |
                 (has_history ? kValidators : 0) |
                 (copy.language_lists.empty() ? 0 : kLanguages),
             draft_);
  if (has_history) {
    PackNumber(history.unseen_for.count(), draft_);
    PackNumber(history.confirmations, draft_);
    PackText(history.entity_tags, draft_);
    PackText(history.origin_tag, draft_);
    PackText(history.former_tag, draft_);
  }
  if (copy.language_lists.empty()) return;
  PackNumber(copy.language_lists_since.time_since_epoch().count(), draft_);
  PackNumber(copy.language_lists.size(), draft_);
  for (const std::string& list : copy.language_lists) PackText(list, draft_);
}

Copy ObjectRecords::UnpackCopy(ObjectId id, size_t body_size) const {
  Unpacker in = Seek(id, kVersion);
  Copy copy{.version = in.Number(),
            .headers = dictionary_.Unpack(in),
            .body = nullptr};
  copy.refresh_headers = RefreshHeadersOf(id);
  copy.status = static_cast<int>(in.Number());
  copy.born = Instant(UnpackDuration(in));
  copy.lifetime = {UnpackDuration(in), UnpackDuration(in), UnpackDuration(in)};
  const uint64_t flags = in.Number();
  copy.lifetime.immutable = (flags & kImmutable) != 0;
  copy.is_template = (flags & kTemplate) != 0;
  copy.is_published = (flags & kPublished) != 0;
  copy.lifetime.is_assumed = (flags & kAssumed) != 0;
  if ((flags & kValidators) != 0)
    copy.validators = {UnpackDuration(in), static_cast<uint32_t>(in.Number()),
                       std::string(in.Text()), std::string(in.Text()),
                       std::string(in.Text())};
  copy.validators.has_lied = (flags & kHasLied) != 0;
  copy.validators.has_replicas = (flags & kHasReplicas) != 0;
  if ((flags & kLanguages) != 0) {
    copy.language_lists_since = Instant(UnpackDuration(in));
    copy.language_lists.resize(in.Number());
    for (std::string& list : copy.language_lists) list = std::string(in.Text());
  }
  copy.body = loose_bodies_.contains(id)
                  ? loose_bodies_.at(id)
                  : std::make_shared<std::string>(in.next(), body_size);
  return copy;
}

void ObjectRecords::Share(ObjectId id,
                          const std::shared_ptr<const Copy>& copy) const {
  constexpr size_t kLeastBetweenSweeps = 1024;
  if (unpacked_.size() >= sweep_at_) {
    absl::erase_if(unpacked_,
                   [](const auto& entry) { return entry.second.expired(); });
    unpacked_.rehash(0);
    sweep_at_ = 2 * unpacked_.size() + kLeastBetweenSweeps;
  }
  unpacked_[id] = copy;
}

std::shared_ptr<const Copy> ObjectRecords::CopyOf(ObjectId id) const {
  if (!Has(id)) return nullptr;
  if (const auto found = unpacked_.find(id); found != unpacked_.end()) {
    if (std::shared_ptr<const Copy> copy = found->second.lock()) return copy;
  }
  const std::optional<size_t> body_size = BodySizeOf(id);
  if (!body_size) return nullptr;
  auto copy = std::make_shared<const Copy>(UnpackCopy(id, *body_size));
  Share(id, copy);
  return copy;
}

Headers ObjectRecords::RefreshHeadersOf(ObjectId id) const {
  Unpacker in = Seek(id, kRefreshHeaders);
  return dictionary_.Unpack(in);
}

std::vector<std::string> ObjectRecords::TagsOf(ObjectId id) const {
  Unpacker in = Seek(id, kTags);
  std::vector<std::string> tags(in.Number());
  for (std::string& tag : tags) tag = std::string(in.Text());
  return tags;
}

std::optional<size_t> ObjectRecords::BodySizeOf(ObjectId id) const {
  const size_t size = Seek(id, kBodySize).Number();
  return size == 0 ? std::nullopt : std::optional(size - 1);
}

std::optional<uint64_t> ObjectRecords::VersionOf(ObjectId id) const {
  if (!BodySizeOf(id)) return std::nullopt;
  return Seek(id, kVersion).Number();
}

absl::string_view ObjectRecords::ContentTypeOf(ObjectId id) const {
  if (!BodySizeOf(id)) return "";
  Unpacker in = Seek(id, kRest);
  return dictionary_.Find(in, "Content-Type");
}

size_t ObjectRecords::MemoryBytesOf(ObjectId id) const {
  // The numbers between the headers and the body, and malloc's overhead.
  constexpr size_t kUncounted = 50;
  const std::optional<size_t> body_size = BodySizeOf(id);
  Unpacker in = Seek(id, body_size ? kRest : kBodySize);
  if (body_size) dictionary_.Find(in, "");
  return in.next() - records_[id].get() + kUncounted + body_size.value_or(0);
}

}  // namespace freshet
