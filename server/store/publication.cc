#include "server/store/publication.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "base/value_parsers.h"
#include "cache/keys/variant.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

constexpr size_t kMaxHeaderBytes = 256 << 10;

absl::Status CheckForm(const HttpResponse& response, size_t max_body) {
  if (response.status < 200 || response.status > 499) {
    return BadValue("the status", absl::StrCat(response.status),
                    "use one from 200 to 499");
  }
  if (response.body.size() >
      (StatusAllowsBody(response.status) ? max_body : 0)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the body is over --max-object-size, which is ", max_body,
                     " bytes, or its status allows none"));
  }
  if (response.headers.MemoryBytes() > kMaxHeaderBytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the headers are over the limit of ", kMaxHeaderBytes >> 10, " KiB"));
  }
  for (const auto& [name, value] : response.headers) {
    if (!IsToken(name) || !IsFieldValue(value)) {
      return BadValue("a header", name,
                      "its name must be a token, and its value must hold no "
                      "control character");
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Publication> Publication::From(absl::string_view path,
                                              HttpResponse response,
                                              const SiteTable& sites) {
  absl::StatusOr<Url> url = ParseUrl(path);
  if (!url.ok()) return BadValue("the path", path, url.status().message());
  url->host = std::string(HostName(url->host));
  if (url->host.empty() ? !sites.has_main() : !sites.IndexOf(url->host))
    return BadValue("the path", path, "use a URL on one of the sites' hosts");
  const FetchRules& rules =
      url->host.empty() ? sites[0].fetch : sites.RulesFor(url->host);
  rules.routes.StripIgnoredQuery(*url);
  if (response.status == 0) response.status = 200;
  if (absl::Status status = CheckForm(response, rules.max_object_size);
      !status.ok())
    return status;

  Headers& headers = response.headers;
  headers.RemoveHopByHop();
  // It is current for as long as it stays published, however old these say it
  // is.
  for (const char* name : {"Age", "Date", "Expires"}) headers.Remove(name);
  if (JudgeResponse(response, {absl::Now()}).refusal == Reason::kNoLifetime) {
    headers.Append("Surrogate-Control", "max-age=31536000");
  }
  const Storability verdict = JudgeResponse(response, {absl::Now()});
  if (verdict.refusal != Reason::kNone ||
      verdict.lifetime.fresh == Duration::zero()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "edges could not keep the page. ",
        ExplainReason(verdict.refusal == Reason::kNone ? Reason::kExpired
                                                       : verdict.refusal)));
  }
  if (headers.Has("Set-Cookie"))
    return BadValue("a header", "Set-Cookie",
                    "a published page is the same for every reader");
  if (!VaryNamesOf(headers).empty()) {
    return BadValue("Vary", headers.Joined("Vary"),
                    "a published page is the same for every reader");
  }
  return Publication{*std::move(url), std::move(response)};
}

}  // namespace freshet
