#include "agent/live/feed.h"

#include <chrono>

#include "absl/strings/str_cat.h"
#include "cache/rules/reader_headers.h"

namespace freshet {
namespace {

// What an agent fetched for itself cannot be compared with a server's version.
// A server that lacks it soon fetches the page, but one that has a later
// version has no cause to, so the wait for that must end.
constexpr Duration kTimeToCatchUp = std::chrono::seconds(5);

}  // namespace

PageVersion::PageVersion(const PageReading& reading, EventBodies& bodies)
    : page(reading.page),
      headers(HeadersForReaders(page->copy().headers)),
      body(bodies.For(*page)),
      id{body->hash, reading.position},
      id_line(absl::StrCat("id: ", FormatEventIds({id}), "\n")),
      access(AccessLinesOf(headers)),
      checked_at(reading.checked_at) {}

bool PageVersion::DiffersFrom(const PageVersion& other) const {
  return id.content != other.id.content || access != other.access ||
         headers.Get("ETag") != other.headers.Get("ETag");
}

std::string AccessLinesOf(const Headers& headers) {
  std::string lines;
  for (const auto& [name, value] : headers) {
    if (IsOneOf(name, {"Access-Control-Allow-Origin",
                       "Access-Control-Allow-Credentials",
                       "Cross-Origin-Resource-Policy"}))
      absl::StrAppend(&lines, name, ": ", value, "\r\n");
  }
  return lines;
}

Following::~Following() { Leave(); }

void Following::Leave() {
  in_feed_.unlink();
  if (feed_) --feed_->size;
  feed_ = nullptr;
}

const PageVersion* Following::newest() const {
  return feed_ && feed_->version ? &*feed_->version : nullptr;
}

// The listener may come from an edge that was ahead of this one.
bool Following::MayHave(Instant now, const PageVersion& version) const {
  if (had_.content == 0) return true;
  const Position& position = version.id.position;
  const bool has_waited = now >= since_ + kTimeToCatchUp;
  // A copy that was held up on its way seems to have been checked later than it
  // was. So a lower version is believed only if no higher one follows.
  if (version.checked_at >= since_)
    return has_waited || !position.is_known() ||
           position.page >= had_.position.page;
  if (!position.is_known()) return false;
  return had_.position.is_known() ? position >= had_.position : has_waited;
}

}  // namespace freshet
