// The operator's key for an origin, which no reader may see.

#ifndef FRESHET_CACHE_RULES_CREDENTIAL_H_
#define FRESHET_CACHE_RULES_CREDENTIAL_H_

#include <string>

#include "cache/rules/fetch_rules.h"
#include "http/message.h"

namespace freshet {

// Adds each of its headers, unless the request has one of its own by that name.
void AddCredential(const Headers& credential, Headers& request);

// Whether a metered origin counts this request against our limit. It does if
// the request has our key, or if there is none.
bool IsOnOurAccount(const Headers& request, const FetchRules& rules);

// For the answer to a request that had the key. This removes the headers that
// repeat it, and Set-Cookie, since that session would be the operator's.
void HideCredential(const Headers& credential, Headers& response);
// Whether the body may be text, and so must be searched for the key.
bool MayEchoCredential(const Headers& response);
// That body without the key, at the same length. Nothing if it has no key.
std::optional<std::string> WithoutCredential(const Headers& credential,
                                             absl::string_view body);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_CREDENTIAL_H_
