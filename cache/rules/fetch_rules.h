#ifndef FRESHET_CACHE_RULES_FETCH_RULES_H_
#define FRESHET_CACHE_RULES_FETCH_RULES_H_

#include <cstddef>

#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

// The operator's rules for fetching and keeping pages. The server has them from
// its settings, and sends them to its agents.
struct FetchRules {
  RouteTable routes = {};
  Headers origin_headers = {};  // Added to every shared fetch.
  size_t max_object_size = 16 << 20;
  Headers credential = {};  // The operator's key.
  // The origin is taken to count all our requests against one limit: it has a
  // quota, takes a key, or is a third party's.
  bool is_metered = false;
};

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_FETCH_RULES_H_
