#include "protocol/child/parent_outbox.h"

#include <algorithm>

#include "protocol/codec.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

void EncodeObstacle(const Obstacle& obstacle, uint64_t count,
                    v1::Obstacle& wire) {
  Encode(obstacle.url, wire.mutable_url());
  wire.set_cause(std::string(ReasonToken(obstacle.cause)));
  wire.set_detail(obstacle.detail);
  wire.set_count(count);
}

void EncodeTraffic(const std::string& site, const Traffic& traffic,
                   v1::Traffic& wire) {
  wire.set_site(site);
  wire.set_requests(traffic.requests);
  wire.set_hits(traffic.hits);
  wire.set_errors(traffic.errors);
  wire.set_passed(traffic.passed);
  for (const auto& [obstacle, count] : traffic.uncached)
    EncodeObstacle(obstacle, count, *wire.add_uncached());
}

}  // namespace

bool MessageBatch::has_room() const { return bytes_ < kBatchBytes; }

void MessageBatch::AddEviction(const ObjectKey& key) {
  Encode(key, wire_.add_evicted());
  bytes_ += key.size();
}

void MessageBatch::AddWrite(uint64_t id, const Write& write) {
  v1::PurgeOrder& wire = *wire_.add_purges();
  wire.set_id(id);
  wire.set_host(write.host);
  wire.mutable_targets()->Assign(write.targets.begin(), write.targets.end());
  wire.mutable_tags()->Assign(write.tags.begin(), write.tags.end());
  wire.set_takes_promises(write.takes_promises);
  bytes_ += wire.ByteSizeLong();
}

void MessageBatch::AddRequest(const UpstreamRequest& request) {
  v1::Pull& wire = *wire_.add_pulls();
  wire.set_id(request.id);
  Encode(request.url, wire.mutable_url());
  Encode(request.headers, wire.mutable_headers());
  wire.set_held_version(request.held_version);
  wire.set_takes_language_lists(request.takes_language_lists);
  wire.set_takes_own_stream(request.streaming >= Streaming::kOwn);
  wire.set_takes_shared_stream(request.streaming == Streaming::kShared);
  wire.set_takes_sized_stream(request.streaming == Streaming::kSized);
  wire.set_closes_at_barriers(request.closes_at_barriers);
  wire.set_readers(request.readers);
  wire.set_cookies(request.cookies);
  wire.set_is_for_listeners(request.is_for_listeners);
  bytes_ += wire.ByteSizeLong();
}

void MessageBatch::AddCrowd(const Crowd& crowd) {
  v1::Crowd& wire = *wire_.add_crowds();
  wire.set_pull_id(crowd.request_id);
  Encode(crowd.url, wire.mutable_url());
  wire.set_readers(crowd.readers);
  wire.set_abandoned(crowd.is_abandoned);
  bytes_ += wire.ByteSizeLong();
}

void MessageBatch::AddCredit(uint64_t request_id,
                             std::optional<uint64_t> up_to_offset) {
  v1::StreamCredit& wire = *wire_.add_credits();
  wire.set_pull_id(request_id);
  wire.set_up_to_offset(up_to_offset.value_or(0));
  wire.set_cancel(!up_to_offset);
  bytes_ += wire.ByteSizeLong();
}

void MessageBatch::AddReads(const ReadCount& reads) {
  v1::ReadCount& wire = *wire_.add_reads();
  Encode(reads.key, wire.mutable_key());
  wire.set_count(reads.count);
  wire.set_weight(static_cast<float>(reads.weight.value_or(0)));
  bytes_ += wire.ByteSizeLong();
}

void ParentOutbox::SendPing(uint64_t ping,
                            const std::vector<Url>& served_directly) {
  ping_ = ping;
  served_directly_.insert(served_directly_.end(), served_directly.begin(),
                          served_directly.end());
}

void ParentOutbox::ConfirmBarrier(uint64_t id,
                                  const std::vector<std::string>& unconfirmed) {
  barrier_ = std::max(barrier_, id);
  unconfirmed_.insert(unconfirmed.begin(), unconfirmed.end());
}

void ParentOutbox::ReportObstacle(const Obstacle& obstacle) {
  constexpr size_t kMostInAMessage = 64;
  if (obstacles_.size() < kMostInAMessage) obstacles_.insert(obstacle);
}

bool ParentOutbox::HasNews() const {
  return hello_ || inventory_ || !evicted_.empty() || ping_ != 0 ||
         barrier_ != 0 || probe_ != 0 || !writes_.empty() ||
         !permits_.empty() || !pauses_.empty();
}

void ParentOutbox::Drain(v1::AgentMessage& wire,
                         absl::FunctionRef<void(MessageBatch&)> add_more) {
  if (hello_)
    return Encode(*std::exchange(hello_, std::nullopt), wire.mutable_hello());
  if (inventory_) return DrainInventory(wire);

  wire.set_ping(std::exchange(ping_, 0));
  for (const Url& url : std::exchange(served_directly_, {}))
    Encode(url, wire.add_served_directly());
  wire.set_confirmed_barrier(std::exchange(barrier_, 0));
  for (const std::string& name : std::exchange(unconfirmed_, {}))
    wire.add_unconfirmed_agents(name);
  for (const auto& [site, count] : std::exchange(passed_, {})) {
    wire.set_passed_requests(wire.passed_requests() + count);
    if (!site.empty()) (*wire.mutable_passed_by_site())[site] = count;
  }
  for (const auto& [site, count] : listeners_)
    (*wire.mutable_listeners())[site] = count;
  for (const Obstacle& obstacle : std::exchange(obstacles_, {}))
    EncodeObstacle(obstacle, 0, *wire.add_obstacles());
  for (const auto& [site, traffic] : std::exchange(traffic_, {}))
    EncodeTraffic(site, traffic, *wire.add_traffic());
  for (const AcceptedWrites& writes : writes_.Take())
    Encode(writes, wire.add_accepted_writes());
  for (const PermitRequest& request : std::exchange(permits_, {})) {
    v1::PermitRequest& added = *wire.add_permit_requests();
    added.set_id(request.id);
    added.set_host(request.host);
  }
  for (const OriginPause& pause : std::exchange(pauses_, {})) {
    v1::OriginPause& added = *wire.add_origin_pauses();
    added.set_host(pause.host);
    Encode(pause.length, added.mutable_length());
  }
  if (probe_ != 0) {
    wire.set_answered_probe(std::exchange(probe_, 0));
    for (const double delay : delays_below_)
      Encode(FromSeconds(delay), wire.add_delays_below());
  }
  MessageBatch batch(wire);
  for (; !evicted_.empty() && batch.has_room(); evicted_.pop_back())
    batch.AddEviction(evicted_.back());
  add_more(batch);
}

void ParentOutbox::DrainInventory(v1::AgentMessage& wire) {
  v1::Inventory& inventory = *wire.mutable_inventory();
  auto& [holdings, urls] = *inventory_;
  size_t bytes = 0;
  for (; !urls.empty() && bytes < kBatchBytes; urls.pop_back()) {
    Encode(urls.back(), inventory.add_served_directly());
    bytes +=
        urls.back().host.size() + urls.back().target.size() + sizeof(ObjectKey);
  }
  for (; !holdings.empty() && bytes < kBatchBytes; holdings.pop_back()) {
    v1::Inventory::Holding& holding = *inventory.add_holdings();
    Encode(holdings.back().key, holding.mutable_key());
    holding.set_version(holdings.back().version);
    Encode(holdings.back().refresh_headers, holding.mutable_varied());
    bytes += holdings.back().key.size() + sizeof(ObjectKey);
  }
  inventory.set_complete(urls.empty() && holdings.empty());
  if (inventory.complete()) inventory_.reset();
}

}  // namespace freshet
