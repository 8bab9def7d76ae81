// Edge Side Includes: the part of ESI 1.0 that Varnish's users rely on.

#ifndef FRESHET_CACHE_BODIES_ESI_H_
#define FRESHET_CACHE_BODIES_ESI_H_

#include <cstddef>
#include <optional>
#include <vector>

#include "absl/strings/string_view.h"
#include "cache/keys/object_key.h"
#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

// Limits for one page. Depth counts levels of includes below the page.
inline constexpr int kMaxIncludeDepth = 5;
inline constexpr size_t kMaxIncludes = 500;
inline constexpr size_t kMaxAssembledBytes = 16 << 20;

struct EsiInclude {
  std::optional<Url> src;  // Unset if it is not an http or https URL.
  std::optional<Url> alt;
  bool continue_on_error = false;
  size_t before_text = 0;  // Goes before EsiTemplate::texts[before_text].
};

// A parsed template. `texts` point into the body, which must outlive them.
struct EsiTemplate {
  std::vector<absl::string_view> texts;
  // In order. Parsing stops just past kMaxIncludes.
  std::vector<EsiInclude> includes;
};

// Takes any text, and treats it as bytes. URLs are resolved against `base`.
// Nothing inside an ordinary comment or a CDATA section is touched. As in
// Varnish, an ESI tag that is unknown or lacks its `src` is dropped, and its
// content kept. O(size).
EsiTemplate ParseEsi(absl::string_view body, const Url& base);

// Whether the origin or a route asks for ESI processing.
bool IsEsiTemplate(const Headers& response, const RouteRules& rules);

// Whether the response's Vary names Cookie or Authorization.
bool VariesOnCredentials(const Headers& response);

}  // namespace freshet

#endif  // FRESHET_CACHE_BODIES_ESI_H_
