#ifndef FRESHET_PROTOCOL_CHILD_PARENT_OUTBOX_H_
#define FRESHET_PROTOCOL_CHILD_PARENT_OUTBOX_H_

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "protocol/child/write_tally.h"
#include "protocol/messages.h"

namespace freshet {

namespace v1 {
class AgentMessage;
}  // namespace v1

// The room that is left in one message to the parent.
class MessageBatch {
 public:
  explicit MessageBatch(v1::AgentMessage& wire) : wire_(wire) {}

  bool has_room() const;
  void AddEviction(const ObjectKey& key);
  void AddWrite(uint64_t id, const Write& write);
  void AddRequest(const UpstreamRequest& request);
  void AddCrowd(const Crowd& crowd);
  // Without an offset, it cancels the stream.
  void AddCredit(uint64_t request_id, std::optional<uint64_t> up_to_offset);
  void AddReads(const ReadCount& reads);

 private:
  v1::AgentMessage& wire_;
  size_t bytes_ = 0;
};

// What a child still has to tell its parent on the present stream. The hello
// leaves first, then the inventory, then the rest.
class ParentOutbox {
 public:
  void SendHello(Hello hello) { hello_ = std::move(hello); }
  void SendInventory(std::vector<Holding> holdings,
                     std::vector<Url> served_directly) {
    inventory_ = {std::move(holdings), std::move(served_directly)};
  }
  // A ping takes the place of any lower one that has not left.
  void SendPing(uint64_t ping, const std::vector<Url>& served_directly);
  // `unconfirmed` are the agents below that did not confirm it in time.
  void ConfirmBarrier(uint64_t id,
                      const std::vector<std::string>& unconfirmed = {});
  void AnswerProbe(uint64_t id) { probe_ = id; }
  void ReportPause(OriginPause pause) { pauses_.push_back(std::move(pause)); }
  void AskPermit(PermitRequest request) {
    permits_.push_back(std::move(request));
  }
  void ReportEviction(ObjectKey key) { evicted_.push_back(std::move(key)); }
  void ReportWrites(AcceptedWrites writes) { writes_.Add(std::move(writes)); }

  // These five wait for a message that leaves anyway.
  void ReportTraffic(const TrafficBySite& traffic) {
    for (const auto& [site, more] : traffic) traffic_[site].Add(more);
  }
  void CountPassed(const SiteCounts& counts) { AddCounts(counts, passed_); }
  void set_listeners(SiteCounts listeners) {
    listeners_ = std::move(listeners);
  }
  void ReportObstacle(const Obstacle& obstacle);
  void set_delays_below(std::vector<double> delays) {
    delays_below_ = std::move(delays);
  }

  bool has_hello() const { return hello_.has_value(); }
  bool HasNews() const;
  // Fills in the next message. Once the inventory has left, `add_more` may use
  // the room that remains.
  void Drain(v1::AgentMessage& wire,
             absl::FunctionRef<void(MessageBatch&)> add_more);

 private:
  // Each list is sent from its end.
  struct Inventory {
    std::vector<Holding> holdings;
    std::vector<Url> served_directly;
  };

  void DrainInventory(v1::AgentMessage& wire);

  std::optional<Hello> hello_;
  std::optional<Inventory> inventory_;
  std::vector<ObjectKey> evicted_;
  std::vector<PermitRequest> permits_;
  std::vector<OriginPause> pauses_;
  uint64_t ping_ = 0;
  std::vector<Url> served_directly_;
  uint64_t barrier_ = 0;
  std::set<std::string> unconfirmed_;
  uint64_t probe_ = 0;
  std::vector<double> delays_below_;
  SiteCounts passed_;
  SiteCounts listeners_;
  TrafficBySite traffic_;
  std::set<Obstacle> obstacles_;
  WriteTally writes_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_CHILD_PARENT_OUTBOX_H_
