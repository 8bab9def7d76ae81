#include "cli/live/live_origin.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace freshet {
namespace {

constexpr absl::string_view kVersionHeader = "X-Version";
constexpr absl::string_view kSentAtHeader = "X-Sent-At";
// Headers do not survive assembly, so HTML ends in <!--version PAGE NUMBER -->.
constexpr absl::string_view kMark = "<!--version ";

}  // namespace

LiveOrigin::LiveOrigin(EventLoop& loop, const std::vector<Page>& pages,
                       Duration latency, Renderer renderer)
    : loop_(loop),
      pages_(pages),
      latency_(latency),
      renderer_(std::move(renderer)),
      change_times_(pages.size()),
      timer_(loop, [this] { SendDueResponses(); }) {
  for (const Page& page : pages) indexes_.emplace(page.path, indexes_.size());
}

absl::Status LiveOrigin::Listen() {
  auto server = HttpServer::Listen(
      {&loop_},
      {.address = {"127.0.0.1", 0},
       .handler = [this](IncomingRequest incoming, const Responder& responder) {
         Handle(incoming.request, responder);
       }});
  if (server.ok()) server_ = std::move(*server);
  return server.status();
}

std::string LiveOrigin::Body(PageIndex page, size_t version) const {
  std::string body = absl::StrCat(pages_[page].path, " version ", version);
  body.resize(std::max(body.size() + 1, pages_[page].size) - 1, ' ');
  return body + "\n";
}

void LiveOrigin::Handle(const HttpRequest& request,
                        const Responder& responder) {
  const auto found = indexes_.find(request.target);
  if (found == indexes_.end())
    return responder.Send(TextResponse(404, "no such page"));
  const PageIndex page = found->second;
  if (on_request_) on_request_(page);

  pending_.push_back({Now() + latency_, Render(page, request), responder});
  timer_.Set(pending_.front().due);
}

HttpResponse LiveOrigin::Render(PageIndex page,
                                const HttpRequest& request) const {
  const size_t version = change_times_[page].size();
  HttpResponse response;
  if (renderer_) {
    const Instant changed_at =
        version == 0 ? Instant() : change_times_[page].back();
    response = renderer_(
        page, version, epoch_ + absl::FromChrono(changed_at.time_since_epoch()),
        request);
    absl::StrAppend(&response.body, kMark, page, " ", version, " -->");
  } else {
    response = {
        200,
        {{"Cache-Control", "max-age=3600"}, {"Content-Type", "text/plain"}},
        Body(page, version)};
  }
  const std::string tag = absl::StrCat("\"", version, "\"");
  response.headers.Add("ETag", tag);
  response.headers.Add(kVersionHeader, absl::StrCat(version));
  if (request.headers.Get("If-None-Match") == tag)
    return {304, std::move(response.headers)};
  return response;
}

void LiveOrigin::SendDueResponses() {
  for (; !pending_.empty() && pending_.front().due <= Now();
       pending_.pop_front()) {
    Pending& pending = pending_.front();
    pending.response.headers.Add(
        kSentAtHeader, absl::StrCat(Now().time_since_epoch().count()));
    pending.responder.Send(std::move(pending.response));
  }
  timer_.Set(pending_.empty() ? kNever : pending_.front().due);
}

std::optional<double> LiveOrigin::AgeOf(size_t page, size_t version) const {
  if (page >= pages_.size() || version > change_times_[page].size())
    return std::nullopt;
  const std::vector<Instant>& changes = change_times_[page];
  return version == changes.size() ? 0 : ToSeconds(Now() - changes[version]);
}

std::optional<double> LiveOrigin::AgeOfMarks(absl::string_view html) const {
  const std::vector<absl::string_view> pieces = absl::StrSplit(html, kMark);
  std::optional<double> oldest;
  for (size_t i = 1; i < pieces.size(); ++i) {
    const std::vector<absl::string_view> words =
        absl::StrSplit(pieces[i], absl::MaxSplits(' ', 2));
    size_t page = 0;
    size_t version = 0;
    if (words.size() < 3 || !absl::SimpleAtoi(words[0], &page) ||
        !absl::SimpleAtoi(words[1], &version) || !AgeOf(page, version)) {
      return std::nullopt;
    }
    oldest = std::max(oldest, AgeOf(page, version));
  }
  return absl::StrContains(html, "<esi:") ? std::nullopt : oldest;
}

std::optional<double> LiveOrigin::AgeOfBody(PageIndex page,
                                            absl::string_view body) const {
  if (renderer_) return AgeOfMarks(body);
  size_t version = 0;
  return absl::ConsumePrefix(&body, pages_[page].path + " version ") &&
                 absl::SimpleAtoi(body, &version)
             ? AgeOf(page, version)
             : std::nullopt;
}

std::optional<LiveOrigin::Observation> LiveOrigin::Observe(
    PageIndex page, Instant asked_at, const HttpResponse& response) const {
  size_t version = 0;
  int64_t sent_at = 0;
  if (response.status != 200 ||
      !absl::SimpleAtoi(response.headers.Joined(kVersionHeader), &version) ||
      !absl::SimpleAtoi(response.headers.Joined(kSentAtHeader), &sent_at) ||
      (!renderer_ && response.body != Body(page, version))) {
    return std::nullopt;
  }
  const std::optional<double> age =
      renderer_ ? AgeOfMarks(response.body) : AgeOf(page, version);
  if (!age) return std::nullopt;
  // An assembled page has no X-Sent-At of its fragments, so a wait for the
  // origin is inferred from the response time.
  const bool waited = renderer_ ? Now() - asked_at > latency_ / 2
                                : Instant(Duration(sent_at)) > asked_at;
  return Observation{*age, waited};
}

}  // namespace freshet
