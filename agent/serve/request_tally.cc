#include "agent/serve/request_tally.h"

#include <string>

#include "absl/strings/ascii.h"
#include "absl/time/clock.h"
#include "base/counter.h"
#include "cache/keys/write_shape.h"

namespace freshet {
namespace {

constexpr size_t kMostObstacles = 16;

absl::string_view CauseOf(const CacheStatus& status) {
  if (status.detail != Reason::kNone) return ReasonToken(status.detail);
  return status.source == CacheStatus::Source::kHit ? "" : status.SourceName();
}

Reason CauseOfBypass(const CacheStatus& status) {
  return status.source == CacheStatus::Source::kMethod ? Reason::kMethod
                                                       : status.detail;
}

}  // namespace

void RequestTally::Record(const HttpRequest& request, Served served,
                          const CacheStatus& status, const Response& response) {
  AddAsOnlyWriter(1, counts_[static_cast<size_t>(served)]);
  Traffic& traffic = cache_.sites() && !cache_.sites()->has_only_main()
                         ? TrafficOf(request.headers.Get("Host").value_or(""))
                         : main_traffic_;
  ++traffic.requests;
  if (response.status >= 500) {
    AddAsOnlyWriter(1, errors_);
    ++traffic.errors;
  }
  if (served <= Served::kStaleHit) {
    ++traffic.hits;
  } else if (const Reason cause = CauseOfBypass(status);
             cause != Reason::kNone && served != Served::kFailed &&
             !response.age) {
    Url url = Url::Normalized(request.headers.Get("Host").value_or(""),
                              request.target);
    // Refused writes are mostly scanners', and would crowd out the site's own.
    if (cause == Reason::kMethod && response.status >= 400) url.target.clear();
    CountUncached(url, cause, status.culprit);
  }
  if (log_ == nullptr) return;
  const AccessRecord record{
      .method = request.method,
      .host = request.headers.Get("Host").value_or(""),
      .target = request.target,
      .status = response.status,
      .bytes = response.bytes,
      .outcome = kServedNames[static_cast<size_t>(served)],
      .cause = CauseOf(status),
      .cookie = status.detail == Reason::kCookie
                    ? absl::string_view(status.culprit)
                    : "",
      .age = response.age ? std::optional(ToSeconds(*response.age))
                          : std::nullopt};
  line_.clear();
  record.AppendJson(absl::Now(), line_);
  log_->Append(line_);
}

Traffic& RequestTally::TrafficOf(absl::string_view host) {
  const std::string& site = cache_.SiteNameOf(absl::AsciiStrToLower(host));
  return site.empty() ? main_traffic_ : other_traffic_[site];
}

// A query may be personal, so it is left out.
void RequestTally::CountUncached(const Url& url, Reason cause,
                                 absl::string_view detail) {
  constexpr size_t kLongestName = 200;
  AddAsOnlyWriter(1, uncached_[static_cast<size_t>(cause)]);
  TrafficOf(url.host).AddUncached(
      {{url.host, ListedPath(url.path(), cause == Reason::kMethod)},
       cause,
       std::string(detail.substr(0, kLongestName))},
      1);
}

TrafficBySite RequestTally::TakeTraffic() {
  if (main_traffic_.requests + main_traffic_.passed > 0)
    other_traffic_[""] = std::exchange(main_traffic_, {});
  return std::exchange(other_traffic_, {});
}

void RequestTally::NoteObstacle(const Url& url, Reason cause,
                                absl::string_view detail) {
  if (obstacles_.size() < kMostObstacles &&
      url.target.size() <= Obstacle::kLongestText)
    obstacles_.insert(
        {url, cause, std::string(detail.substr(0, Obstacle::kLongestText))});
}

}  // namespace freshet
