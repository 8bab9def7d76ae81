#ifndef FRESHET_SERVER_SITE_OBJECT_RECORDS_H_
#define FRESHET_SERVER_SITE_OBJECT_RECORDS_H_

#include <compare>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/string_view.h"
#include "base/check.h"
#include "cache/copy.h"
#include "cache/keys/object_key.h"
#include "scheduler/pace/timetable.h"
#include "server/site/header_dictionary.h"

namespace freshet {

// Keeps each object's key, tags and copy packed in one allocation, since a
// server may have millions and few are in use at any moment.
//
// REQUIRES: Has(id), except for Add, Has and CopyOf.
class ObjectRecords {
 public:
  // Keys sort by target first, so a path or a prefix is one range for all
  // hosts. Valid until the record changes.
  struct KeyView {
    static KeyView Of(const ObjectKey& key) {
      return {key.url.target, key.url.host, key.variant};
    }
    Url url() const { return {std::string(host), std::string(target)}; }
    bool Is(const Url& url) const {
      return target == url.target && host == url.host;
    }

    absl::string_view target;
    absl::string_view host = {};
    absl::string_view variant = {};
  };

  void Add(ObjectId id, const ObjectKey& key, const Headers& refresh_headers);
  void Remove(ObjectId id);
  // `copy` may be null, and the last one's refresh headers then stay. The body
  // of a busy or large one is not packed, so that using it copies nothing.
  void Set(ObjectId id, const std::vector<std::string>& tags,
           const std::shared_ptr<const Copy>& copy, bool is_busy = false);

  bool Has(ObjectId id) const {
    return id < records_.size() && records_[id] != nullptr;
  }
  KeyView KeyOf(ObjectId id) const {
    FRESHET_CHECK(Has(id));
    Unpacker in(records_[id].get());
    return {in.Text(), in.Text(), in.Text()};
  }
  Headers RefreshHeadersOf(ObjectId id) const;
  std::vector<std::string> TagsOf(ObjectId id) const;
  // Null if there is none. Returns the same pointer while anyone holds it.
  std::shared_ptr<const Copy> CopyOf(ObjectId id) const;
  // These three are much cheaper than CopyOf.
  std::optional<uint64_t> VersionOf(ObjectId id) const;
  absl::string_view ContentTypeOf(ObjectId id) const;
  size_t MemoryBytesOf(ObjectId id) const;

  ObjectId id_limit() const { return static_cast<ObjectId>(records_.size()); }
  size_t body_bytes() const { return body_bytes_; }

 private:
  // The parts of a record, in order. Without a copy it ends with kBodySize.
  enum Part : uint8_t { kRefreshHeaders, kTags, kBodySize, kVersion, kRest };

  Unpacker Seek(ObjectId id, Part part) const;
  std::optional<size_t> BodySizeOf(ObjectId id) const;
  void PackCopy(const Copy& copy);
  Copy UnpackCopy(ObjectId id, size_t body_size) const;
  void ReleaseCopy(ObjectId id);
  void Keep(ObjectId id);
  void Share(ObjectId id, const std::shared_ptr<const Copy>& copy) const;

  // NOLINTNEXTLINE(modernize-avoid-c-arrays): a string is four times the size.
  std::deque<std::unique_ptr<char[]>> records_;
  absl::flat_hash_map<ObjectId, std::shared_ptr<const std::string>>
      loose_bodies_;
  HeaderDictionary dictionary_;
  std::string draft_;
  size_t body_bytes_ = 0;
  mutable absl::flat_hash_map<ObjectId, std::weak_ptr<const Copy>> unpacked_;
  mutable size_t sweep_at_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_OBJECT_RECORDS_H_
