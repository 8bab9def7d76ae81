#ifndef FRESHET_AGENT_CACHE_STORED_COPY_H_
#define FRESHET_AGENT_CACHE_STORED_COPY_H_

#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "agent/cache/body_holders.h"
#include "agent/cache/cache_status.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/esi.h"
#include "cache/copy.h"
#include "cache/rules/validation.h"
#include "http/message.h"
#include "http/reply.h"

namespace freshet {

// A copy, ready to serve in any coding. Thread-safe.
class StoredCopy : public std::enable_shared_from_this<StoredCopy> {
 public:
  // If `earlier` has the same body, that and the work done on it are taken
  // over. If it has the same version, `copy` needs no body.
  explicit StoredCopy(Copy copy, const StoredCopy* earlier = nullptr);

  const Copy& copy() const { return copy_; }
  // With many URLs, a reply's bytes are seldom in the processor's cache.
  void Prefetch() const {
    __builtin_prefetch(original_.head.data());
    __builtin_prefetch(original_.body.data());
  }
  size_t body_size() const { return original_.body.size(); }
  // About what it takes, with the codings that have been made.
  size_t MemoryBytes() const;
  // Whether one has been made since the last call.
  bool TakeGrowth() const {
    return has_grown_.load(std::memory_order_relaxed) &&
           has_grown_.exchange(false);
  }

  // A large body is compressed on a worker, and counted while it is being sent.
  static constexpr size_t kLargestSmall = 64 << 10;
  // Null for a small one.
  BodyHolders* holders() const { return holders_.get(); }
  BodyHolders::Hold Keep() const {
    return holders_ ? holders_->ForStore() : nullptr;
  }
  // The coding of a large body that the request needs, if that is still to be
  // made. Answer would make it too.
  std::optional<Coding> CodingToMake(const Headers& request) const;
  void Make(Coding coding) const { In(coding); }
  // What that takes for a while.
  size_t WorkingBytes() const { return 4 * PlainSize(); }

  // The body without its Content-Encoding, if that can be undone.
  std::optional<absl::string_view> PlainBody() const;
  // Null unless the copy is an ESI template. It is parsed once for each
  // version. `url` is the copy's own.
  const EsiTemplate* Markup(const Url& url) const;

  // Answers a GET or HEAD, heeding its conditions, Range and Accept-Encoding.
  static Reply Answer(std::shared_ptr<const StoredCopy> stored,
                      const Headers& request, Instant now,
                      const CacheStatus& status);

 private:
  class Representation {
   public:
    void Prepare(int status, Headers its_headers, absl::string_view its_body);
    const std::string& NotModifiedHead() const;

    Headers headers;
    std::string head;
    absl::string_view body;

   private:
    mutable std::once_flag was_validated_;
    mutable std::string not_modified_head_;
  };
  // The body in a coding that the origin did not send. It is made when a
  // reader first needs it, once for each version.
  struct OtherBody {
    std::once_flag made;
    std::optional<std::string> bytes;  // Unset if it could not be made.
    bool is_too_large = false;
    std::atomic<bool> is_made = false;  // The rest may then be read.
  };
  struct OtherRepresentation {
    std::once_flag made;
    std::unique_ptr<const Representation> representation;
  };
  template <typename T>
  using ByCoding = std::array<T, kCodingNames.size()>;

  struct ParsedBody {
    std::once_flag made;
    EsiTemplate markup;
  };

  Coding CodingFor(const Headers& request) const;
  Coding own_coding() const {
    return is_gzipped_ ? Coding::kGzip : Coding::kIdentity;
  }
  const Representation& Choose(const Headers& request) const;
  const Representation& In(Coding coding) const;
  size_t PlainSize() const;
  // REQUIRES: the plain body has been asked for.
  bool IsTooLargeToUnpack() const {
    return (*other_bodies_)[static_cast<size_t>(Coding::kIdentity)]
        .is_too_large;
  }
  void MakeOther(Coding coding) const;

  Copy copy_;
  bool is_gzipped_;
  Representation original_;
  // Null if only the original is served.
  std::shared_ptr<ByCoding<OtherBody>> other_bodies_;
  std::shared_ptr<ParsedBody> parsed_body_;  // Null unless it is a template.
  mutable ByCoding<OtherRepresentation> others_;
  std::shared_ptr<BodyHolders> holders_;
  mutable std::atomic<bool> has_grown_ = false;
};

// The head of the 206 for a part of a body of `size` bytes, or the whole 416.
HttpResponse PartialResponse(Headers whole, const RangeRequest& range,
                             size_t size);

// The lines of Age and Cache-Status for a copy.
std::string AgeHeaders(Duration age, const Lifetime& lifetime,
                       const CacheStatus& status);

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_STORED_COPY_H_
