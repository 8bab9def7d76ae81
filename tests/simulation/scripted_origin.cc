#include "tests/simulation/scripted_origin.h"

#include <algorithm>
#include <cstdint>
#include <optional>

#include "absl/strings/str_cat.h"

namespace freshet {

using namespace std::chrono_literals;

absl::StatusOr<HttpResponse> ScriptedOrigin::Page::Render(
    const HttpRequest& request) const {
  if (script) return script(request);
  HttpResponse response{status, headers, absl::StrCat("v", version)};
  const std::string tag = absl::StrCat("\"", response.body, "\"");
  response.headers.Add("ETag", tag);
  if (status == 200 && request.headers.Get("If-None-Match") == tag) {
    return HttpResponse{304, response.headers};
  }
  response.body.append(padding, ' ');
  return response;
}

void ScriptedOrigin::Respond(const absl::StatusOr<HttpResponse>& response,
                             const ResponseObserver& observer) {
  const Duration time =
      response.ok() && !response->body.empty() ? body_time() : Duration::zero();
  const std::string body = response.ok() ? response->body : "";
  if (time == Duration::zero() && body.size() <= observer.max_whole)
    return observer.on_whole(response);
  std::optional<uint64_t> length;
  if (response->headers.Has("Content-Length")) length = body.size();
  if (const auto feed =
          observer.on_head({response->status, response->headers}, length))
    Trickle(feed, body, time / 3, observer.on_progress);
}

// Sends the body in four parts, or more if the feed holds it back.
void ScriptedOrigin::Trickle(const std::shared_ptr<BodyFeed>& feed,
                             const std::string& body, Duration gap,
                             const std::function<void()>& on_progress) {
  if (feed->size() < feed->wanted_until())
    feed->Append(body.substr(feed->size(), (body.size() + 3) / 4));
  if (feed->size() == body.size()) {
    feed->End(absl::OkStatus());
  } else if (feed->is_abandoned() || breaks_off()) {
    feed->End(absl::UnavailableError("it broke off"));
  } else {
    after_(std::max<Duration>(gap, 1ms),
           [=, this] { Trickle(feed, body, gap, on_progress); });
  }
  on_progress();
}

}  // namespace freshet
