#include "agent/serve/request_tally.h"

#include <string>

#include "absl/time/clock.h"
#include "base/counter.h"

namespace freshet {
namespace {

constexpr size_t kMostObstacles = 16;

absl::string_view CauseOf(const CacheStatus& status) {
  if (status.detail != Reason::kNone) return ReasonToken(status.detail);
  return status.source == CacheStatus::Source::kHit ? "" : status.SourceName();
}

}  // namespace

void RequestTally::Record(const HttpRequest& request, Served served,
                          const CacheStatus& status, const Response& response) {
  AddAsOnlyWriter(1, counts_[static_cast<size_t>(served)]);
  if (response.status >= 500) AddAsOnlyWriter(1, errors_);
  if (log_ == nullptr) return;
  const AccessRecord record{
      .method = request.method,
      .host = request.headers.Get("Host").value_or(""),
      .target = request.target,
      .status = response.status,
      .bytes = response.bytes,
      .outcome = kServedNames[static_cast<size_t>(served)],
      .cause = CauseOf(status),
      .cookie = status.cookie,
      .age = response.age ? std::optional(ToSeconds(*response.age))
                          : std::nullopt};
  line_.clear();
  record.AppendJson(absl::Now(), line_);
  log_->Append(line_);
}

void RequestTally::NoteObstacle(const Url& url, Reason cause,
                                absl::string_view detail) {
  if (obstacles_.size() < kMostObstacles &&
      url.target.size() <= Obstacle::kLongestText)
    obstacles_.insert(
        {url, cause, std::string(detail.substr(0, Obstacle::kLongestText))});
}

}  // namespace freshet
