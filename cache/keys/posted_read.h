// Reads that are made with POST or QUERY, under `cache_post`. The target of
// such an object ends in a parameter that holds the whole request. So it is
// keyed, refreshed, saved and sent to other processes like any page.

#ifndef FRESHET_CACHE_KEYS_POSTED_READ_H_
#define FRESHET_CACHE_KEYS_POSTED_READ_H_

#include <cstddef>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "cache/rules/routes.h"
#include "http/message.h"

namespace freshet {

// A request with a larger body passes through.
inline constexpr size_t kLargestPostedRead = 16 << 10;

// Whether the request would be a read, if its body allows.
bool MayBePostedRead(const HttpRequest& request, const RouteRules& rules);
// The same, for one whose whole body is there.
bool IsPostedRead(const HttpRequest& request, const RouteRules& rules);

// What the targets of all posted reads of `target` begin with.
std::string PostedPrefixOf(absl::string_view target);
// The object's target. `target` is the request's, less ignored parameters.
std::string PostedTargetOf(absl::string_view target,
                           const HttpRequest& request);

// Turns a GET of such a target back into the request that it stands for. Anyone
// can write a target, so this does nothing unless that request is a read.
void RestorePostedRead(const RouteRules& rules, HttpRequest& request);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_POSTED_READ_H_
