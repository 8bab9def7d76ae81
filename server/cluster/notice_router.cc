#include "server/cluster/notice_router.h"

#include <algorithm>

#include "server/cluster/selection.h"

namespace freshet {
namespace {

constexpr size_t kMostKept = 100'000;
constexpr size_t kLargestBatch = 1 << 20;
constexpr Duration kTimeout = std::chrono::seconds(1);

Selector Everything() { return {.prefixes = {{"", "/"}}}; }

}  // namespace

void NoticeRouter::Route(Instant now, const Selector& selector,
                         std::function<void(size_t)> done) {
  if (unconfirmed_.size() == kMostKept) unconfirmed_ = {{now, Everything()}};
  unconfirmed_.emplace_back(now, selector);
  const auto tally = std::make_shared<Tally>();
  tally->done = std::move(done);
  if (!peers_.view().is_cluster()) return;
  for (size_t member = 0; member < lanes_.size(); ++member)
    Queue(member, {selector, tally});
}

void NoticeRouter::Queue(size_t member, Notice notice) {
  Lane& lane = lanes_[member];
  if (lane.waiting.size() >= kMostKept)
    lane.waiting = {{Everything(), nullptr}};
  if (lane.has_failed) notice.tally = nullptr;
  lane.waiting.push_back(std::move(notice));
  if (!lane.has_failed) Send(member);
}

void NoticeRouter::Send(size_t member) {
  Lane& lane = lanes_[member];
  if (!lane.sent.empty() || lane.waiting.empty()) return;
  v1::PeerRequest request;
  for (size_t bytes = 0; !lane.waiting.empty() && bytes < kLargestBatch;
       lane.waiting.pop_front()) {
    v1::Selection* wire = request.mutable_notices()->add_selections();
    Encode(lane.waiting.front().selector, wire);
    bytes += wire->ByteSizeLong();
    lane.sent.push_back(std::move(lane.waiting.front()));
  }
  peers_.Call(member, std::move(request), kTimeout,
              [this, member, generation = peers_.generation()](
                  const absl::StatusOr<v1::PeerReply>& reply) {
                if (generation == peers_.generation()) OnReply(member, reply);
              });
}

void NoticeRouter::OnReply(size_t member,
                           const absl::StatusOr<v1::PeerReply>& reply) {
  Lane& lane = lanes_[member];
  std::vector<Notice> sent = std::exchange(lane.sent, {});
  lane.has_failed = !reply.ok();
  if (lane.has_failed) {
    lane.waiting.insert(lane.waiting.begin(), sent.begin(), sent.end());
    for (Notice& notice : lane.waiting) notice.tally = nullptr;
    return;
  }
  for (int i = 0;
       i < std::min(reply->matched_size(), static_cast<int>(sent.size()));
       ++i) {
    if (sent[i].tally) sent[i].tally->matched += reply->matched(i);
  }
  Send(member);
}

void NoticeRouter::Retry() {
  for (size_t member = 0; member < lanes_.size(); ++member) Send(member);
}

void NoticeRouter::OnViewConfirmed(Instant as_of) {
  while (!unconfirmed_.empty() && unconfirmed_.front().first < as_of)
    unconfirmed_.pop_front();
}

void NoticeRouter::OnViewChanged(Instant now) {
  std::vector<Lane> old =
      std::exchange(lanes_, std::vector<Lane>(peers_.view().shards()));
  for (const auto& [time, selector] : std::exchange(unconfirmed_, {}))
    Route(now, selector, nullptr);
  for (const Lane& lane : old) {
    for (const Notice& notice : lane.sent) Route(now, notice.selector, nullptr);
    for (const Notice& notice : lane.waiting)
      Route(now, notice.selector, nullptr);
  }
}

}  // namespace freshet
