#include "server/site/refresh_monitor.h"

#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/variant.h"

namespace freshet {
namespace {

std::string OutcomeOf(const OriginAnswer& answer) {
  const std::string response =
      answer.response ? absl::StrCat(answer.response->status) : "a response";
  return answer.may_be_kept()
             ? response
             : absl::StrCat(response, " that may not be kept (",
                            ReasonToken(answer.storability.refusal), ")");
}

// How a refresh differs from the reader's request.
std::string DifferenceFrom(const Headers& request, const std::string& variant) {
  const Headers repeated = RefreshHeaders(VaryNamesIn(variant), request);
  std::set<absl::string_view> missing;
  for (const auto& [name, value] : request) {
    if (!repeated.Has(name) && !SameName(name, "Via")) missing.insert(name);
  }
  constexpr size_t kLongestList = 300;
  return absl::StrCat("A refresh adds ", ProductName(), " to the User-Agent",
                      missing.empty() ? "" : ", and lacks the reader's ",
                      absl::StrJoin(missing, ", ").substr(0, kLongestList));
}

}  // namespace

void RefreshMonitor::Doubt(Instant now, const Url& url,
                           const std::string& variant,
                           const OriginAnswer& answer) {
  doubts_.Put(now, url, {variant, OutcomeOf(answer)},
              2 * ObjectKey{url, variant}.size());
}

std::optional<std::string> RefreshMonitor::OnReadersAnswer(
    Instant now, const Url& url, const Headers& request,
    const OriginAnswer& answer) {
  const Refresh* refresh = doubts_.Find(now, url);
  if (refresh == nullptr ||
      VariantOf(VaryNamesIn(refresh->variant), request) != refresh->variant)
    return std::nullopt;
  const auto [variant, outcome] = *refresh;
  doubts_.Remove(url);
  if (!answer.may_be_kept() || OutcomeOf(answer) == outcome)
    return std::nullopt;
  ++total_;
  last_mismatch_ =
      absl::StrCat("a refresh of ", url.host, url.path(), " got ", outcome,
                   ", but a reader got ", OutcomeOf(answer),
                   ". For now only readers' requests renew it. ",
                   DifferenceFrom(request, variant),
                   ". Have the origin accept that, or send what it needs with "
                   "--origin-header");
  mismatches_.Put(now, url, last_mismatch_,
                  last_mismatch_.size() + 2 * url.target.size());
  return last_mismatch_;
}

std::vector<Url> RefreshMonitor::TakeExpired(Instant now) {
  doubts_.Trim(now);
  return mismatches_.Trim(now);
}

}  // namespace freshet
