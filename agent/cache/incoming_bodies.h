#ifndef FRESHET_AGENT_CACHE_INCOMING_BODIES_H_
#define FRESHET_AGENT_CACHE_INCOMING_BODIES_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "http/body_feed.h"
#include "protocol/child/parent_outbox.h"

namespace freshet {

// The bodies that the parent is streaming in the present session, by the ids of
// their requests. It gives the parent credit as readers take them, and cancels
// those that all have left. Not thread-safe, though readers are on any thread.
class IncomingBodies {
 public:
  // `on_news` is called on any thread when HasNews may have become true. It
  // must only queue its work, and may be null.
  explicit IncomingBodies(std::function<void()> on_news)
      : news_(std::make_shared<News>(std::move(on_news))) {}

  // Call it once the first readers have opened the feed.
  void Add(uint64_t id, std::shared_ptr<FeedWriter> writer);
  void OnPiece(uint64_t id, const BodyPiece& piece);
  // The session has ended.
  void Clear() { bodies_.clear(); }

  bool HasNews() const { return news_->any; }
  void Send(MessageBatch& batch);

 private:
  struct News {
    explicit News(std::function<void()> listener)
        : on_news(std::move(listener)) {}
    void Add(uint64_t id);

    const std::function<void()> on_news;
    std::atomic<bool> any = false;
    std::mutex mutex;
    std::set<uint64_t> ids;
  };
  struct Body {
    std::shared_ptr<FeedWriter> writer;
    std::shared_ptr<std::atomic<uint64_t>> credit;
    std::function<void()> check;  // Adds it to the news if it has any.
  };

  const std::shared_ptr<News> news_;
  std::map<uint64_t, Body> bodies_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_INCOMING_BODIES_H_
