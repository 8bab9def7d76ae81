// Decisions that involve several variants of one URL.

#ifndef FRESHET_SERVER_SITE_VARIANTS_H_
#define FRESHET_SERVER_SITE_VARIANTS_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "cache/keys/variant.h"
#include "http/message.h"
#include "server/site/catalog.h"

namespace freshet {

// The header names by which to key a new response for the object. Some origins
// leave Vary out of one response, so a name stays while another variant may
// have it (RFC 9111, 4.1).
VaryNames NamesToVaryOn(const Catalog& catalog, ObjectId id,
                        const Headers& response);

// The variant whose language lists cover `key`.
std::optional<ObjectId> FindByLanguage(const Catalog& catalog,
                                       const ObjectKey& key);

// `response` was fetched for `key`. If another variant has a fresh copy in the
// same language, returns that variant, and its copy with `key`'s list added.
std::optional<std::pair<ObjectId, std::shared_ptr<const Copy>>> ShareByLanguage(
    Instant now, const Catalog& catalog, const ObjectKey& key,
    const HttpResponse& response);

// Gives a new copy the language lists of `held`, unless they are an hour old or
// the status or Content-Language has changed.
void InheritLanguageLists(Instant now, const Copy& held, Copy& copy);

// Decides whether a new variant may displace another when its URL is at the
// limit of variants: only if it is asked for twice. One-off variants then evict
// nothing.
class VariantAdmission {
 public:
  bool Admit(const ObjectKey& key);

 private:
  // Hashes of the keys seen once, each at its hash modulo the size.
  std::vector<size_t> seen_ = std::vector<size_t>(4096);
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_VARIANTS_H_
