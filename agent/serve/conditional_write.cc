#include "agent/serve/conditional_write.h"

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "cache/rules/validator_audit.h"

namespace freshet {
namespace {

void Translate(const Copy& copy, Headers& request) {
  std::vector<std::string> tags;
  bool has_changed = false;
  for (const absl::string_view tag : request.List("If-Match")) {
    tags.push_back(OriginsTagFor(tag, copy).value_or(std::string(tag)));
    has_changed |= tags.back() != tag;
  }
  if (has_changed) request.Set("If-Match", absl::StrJoin(tags, ", "));
}

}  // namespace

void TranslateIfMatch(CacheClient& cache, const RequestRef& request,
                      const std::function<void()>& done) {
  Headers& headers = request->http.headers;
  if (request->rules.Bypasses(request->http.target)) return done();
  // A write's headers need not be those of the read, so any variant may be
  // meant.
  const auto held = cache.PeekCopies(request->url);
  for (const auto& stored : held) Translate(stored->copy(), headers);
  if (!held.empty() || !absl::StrContains(headers.Joined("If-Match"), "W/"))
    return done();
  // The tag may come from another edge. Some origins give out weak tags and
  // want them back, so only a copy can tell whether we made this one weak.
  const auto take = [request, done](const ReadResult& result) {
    if (result.stored) Translate(result.stored->copy(), request->http.headers);
    done();
  };
  if (const std::optional<ReadResult> result =
          cache.Read(request->url, headers, take))
    take(*result);
}

}  // namespace freshet
