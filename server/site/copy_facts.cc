#include "server/site/copy_facts.h"

#include <algorithm>

#include "cache/bodies/content_coding.h"
#include "cache/bodies/esi.h"
#include "cache/bodies/gzip.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

// By the origin's own clock. Unset if it does not say.
std::optional<Duration> UnmodifiedFor(const Copy& copy) {
  const std::optional<absl::Time> date = DateField(copy.headers, "Date");
  const std::optional<absl::Time> modified =
      DateField(copy.headers, "Last-Modified");
  if (!date || !modified) return std::nullopt;
  return FromSeconds(absl::ToDoubleSeconds(*date - *modified));
}

}  // namespace

std::vector<Url> FragmentsOf(const Copy& copy, const Url& url,
                             const RouteTable& routes) {
  if (!copy.is_template) return {};
  const std::string unpacked =
      IsGzipped(copy.headers)
          ? Gunzip(*copy.body, kMaxAssembledBytes).value_or("")
          : "";
  std::vector<Url> fragments;
  for (EsiInclude& include :
       ParseEsi(unpacked.empty() ? *copy.body : unpacked, url).includes) {
    if (!include.src) continue;
    routes.StripIgnoredQuery(*include.src);
    fragments.push_back(*std::move(include.src));
  }
  std::ranges::sort(fragments);
  fragments.erase(std::unique(fragments.begin(), fragments.end()),
                  fragments.end());
  return fragments;
}

// A copy that is out of date as it arrives is given an instant, so that the
// scheduler does not take it for one that each reader must check alone.
CopyLifetime Remaining(Instant now, const Copy& copy) {
  const Lifetime& lifetime = copy.lifetime;
  const Duration fresh = lifetime.fresh - copy.AgeAt(now);
  const Duration lent = lifetime.IsZero()
                            ? Duration()
                            : std::max(std::chrono::microseconds(1) - fresh -
                                           lifetime.stale_while_revalidate,
                                       Duration());
  return {.fresh = fresh + lent,
          .while_revalidating = lifetime.stale_while_revalidate,
          .on_error = std::max(lifetime.stale_if_error - lent, Duration()),
          .immutable = lifetime.immutable};
}

PageFacts FactsOf(const Url& url, const Copy& copy,
                  const std::vector<std::string>& tags, bool is_first) {
  return {.target = url.target,
          .host = url.host,
          .status = copy.status,
          .content_type = copy.headers.Get("Content-Type").value_or(""),
          .tag = tags.empty() ? absl::string_view() : tags.front(),
          .lifetime = copy.lifetime.fresh,
          .unmodified_for = is_first ? UnmodifiedFor(copy) : std::nullopt};
}

std::optional<Lifetime> LifetimeUnder(const RouteRules& rules, const Url& url,
                                      const Copy& copy) {
  const Storability verdict = JudgeResponse(
      {copy.status, copy.headers},
      {DateField(copy.headers, "Date").value_or(absl::UnixEpoch()),
       {},
       rules,
       url,
       copy.refresh_headers});
  return verdict.refusal == Reason::kNone ? std::optional(verdict.lifetime)
                                          : std::nullopt;
}

}  // namespace freshet
