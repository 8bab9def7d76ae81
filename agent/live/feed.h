#ifndef FRESHET_AGENT_LIVE_FEED_H_
#define FRESHET_AGENT_LIVE_FEED_H_

#include <boost/intrusive/list.hpp>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "agent/live/event_bodies.h"
#include "agent/live/page_source.h"

namespace freshet {

// One version of a page, as its listeners get it.
struct PageVersion {
  PageVersion(const PageReading& reading, EventBodies& bodies);

  // Whether a listener could tell the two apart.
  bool DiffersFrom(const PageVersion& other) const;

  std::shared_ptr<const StoredCopy> page;
  Headers headers;  // As readers get them.
  std::shared_ptr<const EventBody> body;
  EventId id;
  std::string id_line;  // For a stream of this page alone.
  // The header lines that say which other sites' scripts may read it.
  std::string access;
  Instant checked_at;
};

// Those lines of any headers.
std::string AccessLinesOf(const Headers& headers);

class Follower {
 public:
  // Some Following of its has changed. It may destroy any of them.
  virtual void OnNews() = 0;

 protected:
  ~Follower() = default;
};

// A place in a list, which it leaves when it is destroyed.
using ListHook = boost::intrusive::list_member_hook<
    boost::intrusive::link_mode<boost::intrusive::auto_unlink>>;
template <typename T, ListHook T::*hook>
using HookedList =
    boost::intrusive::list<T, boost::intrusive::member_hook<T, ListHook, hook>,
                           boost::intrusive::constant_time_size<false>>;

struct Feed;

// One listener's interest in one page. Feeds::Follow starts it, and
// destroying it ends it.
class Following {
 public:
  // `request` and `listener` must outlive it. `had` is what the listener has
  // from an earlier stream.
  Following(Url url, const Headers& request, Follower& listener,
            EventId had = {})
      : url_(std::move(url)),
        request_(request),
        listener_(listener),
        had_(had) {}
  Following(const Following&) = delete;
  Following& operator=(const Following&) = delete;
  ~Following();

  // Whether the page has been read since it began, with whatever outcome.
  bool is_answered() const { return state_ != State::kJoining; }
  // If so, nothing more will come.
  bool is_gone() const { return state_ == State::kGone; }
  // The newest version that the listener may be sent, or null.
  const PageVersion* version() const {
    return state_ == State::kCurrent ? newest() : nullptr;
  }
  // The same, even if it may be older than what the listener had.
  const PageVersion* newest() const;
  const Url& url() const { return url_; }

 private:
  friend class Feeds;
  friend struct Feed;

  enum class State : uint8_t {
    kJoining,  // It waits for a read that began after it came.
    kHeld,     // No version has come yet that is known to be no step back.
    kCurrent,
    kGone,
  };

  bool MayHave(Instant now, const PageVersion& version) const;
  void Leave();

  const Url url_;
  const Headers& request_;
  Follower& listener_;
  EventId had_;
  Instant since_ = {};
  State state_ = State::kJoining;
  std::shared_ptr<Feed> feed_;  // Null until it is placed, and once it is gone.
  uint64_t first_read_ = 0;     // The first of its feed's that counts for it.
  ListHook in_feed_;
  ListHook in_queue_;
};

// One page, as one class of readers gets it. Only Feeds uses it.
struct Feed : std::enable_shared_from_this<Feed> {
  using Members = HookedList<Following, &Following::in_feed_>;

  Feed(Url its_url, Headers its_request)
      : url(std::move(its_url)), request(std::move(its_request)) {}

  const Url url;
  const Headers request;  // Its first listener's.
  Members followers;
  Members newcomers;  // Those that are joining or held.
  uint32_t size = 0;  // Of both.
  std::optional<PageVersion> version;
  std::vector<ObjectKey> parts;
  Instant good_until = Instant::min();
  Instant waited_until =
      Instant::min();              // The end of its last read that waited.
  uint64_t reads = 0;              // That have begun.
  std::optional<Urgency> reading;  // Set while a read is open.
  std::optional<Urgency> wanted_read;
  bool owes_count = false;
  bool is_retired = false;
  ListHook in_queue;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_FEED_H_
