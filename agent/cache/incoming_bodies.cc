#include "agent/cache/incoming_bodies.h"

#include <algorithm>
#include <utility>

#include "protocol/limits.h"

namespace freshet {
namespace {

// Less is not worth a message. It is under a feed's smallest window, so a
// reader who has had all always earns it.
constexpr uint64_t kLeastCredit = 16 << 10;

}  // namespace

void IncomingBodies::News::Add(uint64_t id) {
  std::unique_lock lock(mutex);
  ids.insert(id);
  const bool had_any = any.exchange(true);
  lock.unlock();
  if (!had_any && on_news) on_news();
}

void IncomingBodies::Add(uint64_t id, std::shared_ptr<FeedWriter> writer) {
  BodyFeed& feed = writer->feed();
  const auto credit = std::make_shared<std::atomic<uint64_t>>(kFirstCredit);
  const auto check = [id, credit, weak_feed = feed.weak_from_this(),
                      weak_news = std::weak_ptr(news_)] {
    const auto live = weak_feed.lock();
    const auto news = weak_news.lock();
    if (!live || !news || live->end()) return;
    const uint64_t wanted = live->wanted_until();
    if (live->is_abandoned() ||
        wanted >= *credit + (live->is_kept() ? 1 : kLeastCredit))
      news->Add(id);
  };
  feed.set_listener(check);
  bodies_[id] = {std::move(writer), credit, check};
  check();
}

void IncomingBodies::OnPiece(uint64_t id, const BodyPiece& piece) {
  const auto found = bodies_.find(id);
  if (found == bodies_.end()) return;
  BodyFeed& feed = found->second.writer->feed();
  const uint64_t size = feed.size() + piece.bytes.size();
  // Bytes past the length would pass for the start of the reader's next
  // response.
  if (size > *found->second.credit || size > feed.length().value_or(size))
    feed.End(absl::InvalidArgumentError("the parent sent too much"));
  feed.Append(piece.bytes);
  if (piece.end) feed.End(*piece.end);
  if (!feed.end()) return found->second.check();
  bodies_.erase(found);
}

void IncomingBodies::Send(MessageBatch& batch) {
  std::unique_lock lock(news_->mutex);
  const std::set<uint64_t> ids = std::exchange(news_->ids, {});
  news_->any = false;
  lock.unlock();
  for (const uint64_t id : ids) {
    const auto found = bodies_.find(id);
    if (found == bodies_.end()) continue;
    const Body& body = found->second;
    if (body.writer->feed().is_abandoned()) {
      batch.AddCredit(id, std::nullopt);
      bodies_.erase(found);
    } else {
      *body.credit =
          std::max<uint64_t>(*body.credit, body.writer->feed().wanted_until());
      batch.AddCredit(id, *body.credit);
    }
  }
}

}  // namespace freshet
