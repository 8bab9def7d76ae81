#ifndef FRESHET_AGENT_CACHE_STORED_COPY_H_
#define FRESHET_AGENT_CACHE_STORED_COPY_H_

#include <array>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "agent/cache/cache_status.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/esi.h"
#include "cache/copy.h"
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
  // About what it takes once every coding is made.
  size_t MemoryBytes() const;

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
};

// The lines of Age and Cache-Status for a copy.
std::string AgeHeaders(Duration age, const Lifetime& lifetime,
                       const CacheStatus& status);

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_STORED_COPY_H_
