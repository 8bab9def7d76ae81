#include "agent/live/event_stream.h"

#include <algorithm>
#include <functional>
#include <random>
#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

// The last is for nginx, which would otherwise buffer the stream.
Headers StreamHeaders() {
  return {{"Content-Type", "text/event-stream"},
          {"Cache-Control", "no-cache, no-store, no-transform"},
          {"X-Accel-Buffering", "no"}};
}

// Each listener gets its own wait, so that they do not all come back at once.
std::string RetryLine() {
  thread_local std::minstd_rand random(RandomSeed());
  return absl::StrCat("retry: ", 500 + random() % 1000, "\n");
}

}  // namespace

HttpResponse TryAgainStream(const Headers& request) {
  HttpResponse response{200, StreamHeaders(), RetryLine()};
  // It has nothing to hide from another site.
  if (const auto origin = request.Get("Origin")) {
    response.headers.Add("Access-Control-Allow-Origin", *origin);
    response.headers.Add("Access-Control-Allow-Credentials", "true");
  }
  return response;
}

EventStream::EventStream(LiveContext& context, Terms terms,
                         const std::vector<Target>& targets,
                         const std::vector<EventId>& had, Headers added)
    : LiveReader(context, std::move(terms)),
      is_resumed_(!had.empty()),
      added_(std::move(added)) {
  for (size_t i = 0; i < targets.size(); ++i) {
    pages_.emplace_back(targets[i], i, *this,
                        had.size() == targets.size() ? had[i] : EventId());
    context.feeds.Follow(Now(), pages_.back().following);
  }
}

EventStream::~EventStream() {
  if (stream_) stream_->End();
}

void EventStream::Dismiss() {
  if (is_answered_ && !stream_) return;  // Its connection is on its way.
  if (!is_answered_) {
    const HeldRequest request = Release();
    request.responder.Send(TryAgainStream(request.http.headers));
  }
  End();
}

// With no empty line, since some clients would forget the last id at that.
void EventStream::Beat() {
  if (stream_ && !stream_->is_busy()) stream_->Write(":\n");
}

void EventStream::Shed() {
  if (stream_ && stream_->is_busy() &&
      std::ranges::any_of(pages_, [](const Followed& page) {
        const PageVersion* version = page.following.version();
        return version != nullptr && version->id.content != page.sent.content;
      }))
    stream_->Cut();
}

void EventStream::OnNews() {
  if (stream_) return Flush();
  if (is_answered_) return;
  // Only another site's script needs the head to speak for every page.
  const bool may_begin =
      !held()->http.headers.Has("Origin") &&
      std::ranges::any_of(pages_, [](const Followed& page) {
        return page.following.is_answered() && !page.following.is_gone();
      });
  if (may_begin || std::ranges::all_of(pages_, [](const Followed& page) {
        return page.following.is_answered();
      }))
    Answer();
}

// Another site may read the stream only if it may read every page on it.
// Nothing if no page is there to tell.
std::optional<std::string> EventStream::CommonAccess() const {
  std::optional<std::string> common;
  for (const Followed& page : pages_) {
    const PageVersion* version = page.following.newest();
    if (!page.following.is_answered()) return "";
    if (version == nullptr) continue;
    if (common && *common != version->access) return "";
    common = version->access;
  }
  if (common) return common;
  std::string of_route = AccessLinesOf(added_);
  if (of_route.empty() && held()->http.headers.Has("Origin"))
    return std::nullopt;
  return of_route;
}

void EventStream::Answer() {
  const bool is_gone = std::ranges::all_of(
      pages_, [](const Followed& page) { return page.following.is_gone(); });
  // The origin may have an event stream of its own there.
  if (is_gone && !is_resumed_ && pages_.front().name.empty())
    return ServePlainly();
  context().tally.Record(held()->http, Served::kHit, {}, {is_gone ? 204 : 200});
  if (is_gone) {
    // This status tells a browser not to come back.
    Release().responder.Send(
        HttpResponse{204, {{"Cache-Control", "no-store"}}});
    return End();
  }
  const std::optional<std::string> common = CommonAccess();
  if (!common) return Dismiss();
  const std::string& access = *common;
  access_hash_ = access.empty() ? 0 : std::hash<std::string>()(access);
  Headers headers = StreamHeaders();
  for (const auto& [name, value] : std::exchange(added_, {})) {
    if (!headers.Has(name) && AccessLinesOf({{std::string(name), ""}}).empty())
      headers.Add(name, value);
  }
  headers.Add("Cache-Status", CacheStatus().ToString());
  is_answered_ = true;
  held()->responder.Open(
      [this, head = absl::StrCat(SerializeHead(200, headers), access,
                                 "Connection: close\r\n\r\n", RetryLine())](
          std::shared_ptr<OpenStream> stream) {
        Release();
        stream_ = std::move(stream);
        stream_->Start(context().listeners.stall_limit(), [this] { Flush(); });
        stream_->Write(head);
        Flush();
      });
}

void EventStream::Flush() {
  for (size_t left = pages_.size(); left > 0 && !stream_->is_busy(); --left) {
    if (!SendNews(pages_.front())) return End();
    // The pages take turns, so that a busy one cannot crowd out the others.
    pages_.splice(pages_.end(), pages_, pages_.begin());
  }
  if (stream_->is_closed() || std::ranges::all_of(pages_, &Followed::has_ended))
    End();
}

// Returns false if the stream's head does not fit the page any more.
bool EventStream::SendNews(Followed& page) {
  const std::string& label =
      page.name.empty() ? page.following.url().target : page.name;
  if (page.following.is_gone() && !std::exchange(page.has_ended, true) &&
      (page.sent.content != 0 || !page.name.empty()))
    stream_->Write(absl::StrCat("event: gone\ndata: ", label, "\n\n"));
  const PageVersion* version = page.following.version();
  if (version == nullptr) return true;
  if (access_hash_ != 0 &&
      access_hash_ != std::hash<std::string>()(version->access))
    return false;
  if (std::exchange(page.sent, version->id).content == version->id.content)
    return true;
  ++context().events;
  const OpenStream::Text lines(version->body, &version->body->lines);
  if (lines->empty()) {
    stream_->Write(
        absl::StrCat(IdLine(), "event: changed\ndata: ", label, "\n\n"));
  } else if (page.name.empty()) {
    stream_->Write(version->id_line, lines);
  } else {
    stream_->Write(absl::StrCat(IdLine(), "event: ", page.name, "\n"), lines);
  }
  return true;
}

std::string EventStream::IdLine() const {
  std::vector<EventId> ids(pages_.size());
  for (const Followed& page : pages_) ids[page.index] = page.sent;
  return absl::StrCat("id: ", FormatEventIds(ids), "\n");
}

}  // namespace freshet
