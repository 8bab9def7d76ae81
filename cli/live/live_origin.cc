#include "cli/live/live_origin.h"

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr absl::string_view kVersionHeader = "X-Version";
constexpr absl::string_view kSentAtHeader = "X-Sent-At";

}  // namespace

LiveOrigin::LiveOrigin(EventLoop& loop, const std::vector<Page>& pages,
                       Duration latency)
    : loop_(loop),
      pages_(pages),
      latency_(latency),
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
  if (server.ok()) server_ = *std::move(server);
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

  const size_t version = change_times_[page].size();
  const std::string tag = absl::StrCat("\"", version, "\"");
  HttpResponse response{
      .status = 304,
      .headers = {{"Cache-Control", "max-age=3600"}, {"ETag", tag}}};
  response.headers.Add(kVersionHeader, absl::StrCat(version));
  if (request.headers.Get("If-None-Match") != tag) {
    response.status = 200;
    response.headers.Add("Content-Type", "text/plain");
    response.body = Body(page, version);
  }
  pending_.push_back({Now() + latency_, std::move(response), responder});
  timer_.Set(pending_.front().due);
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

std::optional<LiveOrigin::Observation> LiveOrigin::Observe(
    PageIndex page, const HttpResponse& response) const {
  const std::vector<Instant>& changes = change_times_[page];
  size_t version = 0;
  int64_t sent_at = 0;
  if (response.status != 200 ||
      !absl::SimpleAtoi(response.headers.Joined(kVersionHeader), &version) ||
      !absl::SimpleAtoi(response.headers.Joined(kSentAtHeader), &sent_at) ||
      version > changes.size() || response.body != Body(page, version)) {
    return std::nullopt;
  }
  return Observation{
      version == changes.size() ? 0 : ToSeconds(Now() - changes[version]),
      Instant(Duration(sent_at))};
}

}  // namespace freshet
