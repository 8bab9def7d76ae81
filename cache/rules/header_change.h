#ifndef FRESHET_CACHE_RULES_HEADER_CHANGE_H_
#define FRESHET_CACHE_RULES_HEADER_CHANGE_H_

#include <cstdint>

#include "http/headers.h"

namespace freshet {

// How two responses with the same status and body differ, least first.
enum class HeaderChange : uint8_t {
  // Only in what describes one delivery, such as Date or a request's id, or in
  // validators.
  kNone,
  // In a header that we do not know, as an application's own would be. It makes
  // a new version, in case a script in the reader's browser acts on it. But it
  // may differ in every response, so it says nothing of how often the page
  // changes.
  kUnknown,
  // In one that browsers act on, such as Location or a security policy.
  kCertain,
};

HeaderChange CompareHeaders(const Headers& before, const Headers& after);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_HEADER_CHANGE_H_
