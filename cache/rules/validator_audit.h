// Guards against two faults in an origin's validators. Some origins keep an
// ETag when the page changes, so a fetch is now and then made unconditional (an
// audit). Others have a different ETag on each replica, so readers go on seeing
// one ETag while the bytes stay, and If-None-Match lists all of them.

#ifndef FRESHET_CACHE_RULES_VALIDATOR_AUDIT_H_
#define FRESHET_CACHE_RULES_VALIDATOR_AUDIT_H_

#include <optional>
#include <string>

#include "base/time.h"
#include "cache/copy.h"
#include "http/headers.h"

namespace freshet {

// Makes `request` conditional on `held`, unless its validators once missed a
// change or an audit is due.
void MakeConditional(Instant now, const Copy& held, Headers& request);

// What the origin's response to such a request showed.
struct Validation {
  bool was_confirmed = false;  // It was a 304.
  std::string tag = {};        // Its ETag, if any.
  // Browsers act on a header that has changed, so their copies are out of date.
  bool has_new_headers = false;
};

// Carries the ValidatorHistory of `held` over to the `copy` that replaces it,
// and adjusts that copy's validators and lifetime. Bodies are compared by
// pointer, so the caller must give `copy` the `body` of `held` if the content
// is unchanged.
void AuditValidators(const Copy& held, const Validation& validation,
                     Copy& copy);

// The tag by which the origin knows `copy`, if `readers_tag` is one that
// readers are shown for it. They are shown an earlier tag, one of our own, or a
// weak one with our compression, and the origin would refuse each in If-Match.
std::optional<std::string> OriginsTagFor(absl::string_view readers_tag,
                                         const Copy& copy);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_VALIDATOR_AUDIT_H_
