#ifndef FRESHET_AGENT_CACHE_EDGE_CACHE_H_
#define FRESHET_AGENT_CACHE_EDGE_CACHE_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/cache/copy_store.h"
#include "agent/cache/edge_report.h"
#include "agent/cache/hit_for_pass.h"
#include "agent/cache/hit_table.h"
#include "agent/cache/incoming_copies.h"
#include "agent/cache/outage.h"
#include "agent/cache/pending_requests.h"
#include "agent/cache/pending_writes.h"
#include "agent/cache/served_directly.h"
#include "protocol/child/parent_session.h"

namespace freshet {

// One shard of an agent's cache. It decides which reads a held copy answers,
// sends the rest to the parent or, during an outage, to the origin, and answers
// them with what comes back.
//
// It takes `now` and does no I/O. Callbacks are called from within, so they
// must only queue their work. Not thread-safe.
class EdgeCache {
 public:
  // `memory` bounds the copies, with their keys and headers, and the bodies in
  // flight. The shards of the session's view divide it. `on_credit` is as for
  // IncomingBodies.
  EdgeCache(ParentSession session, std::shared_ptr<BodyMemory> memory,
            std::function<void()> on_credit = nullptr)
      : memory_(std::move(memory)),
        session_(std::move(session)),
        store_(session_.profile().weight),
        incoming_(requests_, store_, session_, memory_, std::move(on_credit)) {}
  // Its parts refer to each other.
  EdgeCache(const EdgeCache&) = delete;
  EdgeCache& operator=(const EdgeCache&) = delete;

  // Answers a shareable read, unless it has to wait.
  std::optional<ReadResult> TryRead(Instant now, const Url& url,
                                    const Headers& request) {
    return TryReadFor(now, url, request, nullptr);
  }
  // Answers it in any case. Concurrent reads of one object share a request.
  void Read(Instant now, Reader reader);
  // Counts reads that a HitTable or a child has answered.
  void CountReads(Instant now, const ReadCount& reads);
  // What the HitTables may serve of the URL, and until when they may serve any.
  Servable ServableCopies(const Url& url) const;
  Instant TrustedUntil(Instant now) const;

  // Drops the copies here, and has the server purge them everywhere. `done`
  // follows when it has. A reader, unlike a child, waits only a moment for
  // that.
  void OnWrite(Instant now, Write write, std::function<void()> done,
               bool is_child);
  // In place of that, for a write to this URL alone, if the server has promised
  // that there is no copy. It returns false otherwise.
  bool OnUnkeptWrite(Instant now, const Url& url) {
    if (!store_.VariantsOf(url).empty() || !writes_.AddIfUnkept(now, url))
      return false;
    Outdate(url);
    return true;
  }
  // A reader who was sent to the origin has got the page there. No copy from
  // before that is served again.
  void OnServedDirectly(const Url& url);
  // Null also while a write to the URL is unconfirmed.
  const CopyStore::Slot* FindForChild(const ObjectKey& key) const {
    return IsBeingPurged(key.url) ? nullptr : store_.Find(key);
  }
  // The next read of the URL asks the parent.
  void Distrust(const Url& url);

  // Before its first session, it goes by the sites of an earlier run, as in an
  // outage.
  void Recall(Instant now, std::shared_ptr<const SiteTable> sites) {
    session_.Recall(std::move(sites));
    BeginOutage(now);
  }

  // A new stream is open, or the last has ended.
  void OnConnected(std::string name);
  void OnDisconnected(Instant now);
  // As ParentSession::Receive.
  absl::Status OnServerMessage(Instant now, v1::ServerMessage& message);
  bool HasNews() const;
  // Returns false if there is nothing to send.
  bool NextMessage(v1::AgentMessage& message);

  // During an outage, the fetches to make. It must follow any other change.
  std::vector<OriginFetch> TakeOwnFetches(Instant now);
  // For the answer to such a fetch, of a URL on `host`. It does nothing if the
  // outage is over.
  void UseFetcher(Instant now, absl::Time wall_time, absl::string_view host,
                  Fetcher::Use use);

  // Call it every kReportInterval.
  void Tick(Instant now);
  // A relay keeps only its own part of the fetch share during an outage.
  void set_children(size_t count) { children_ = count; }
  OriginShares own_shares() const {
    return DividedBy(session_.shares(), children_ + 1);
  }

  // For a change of view. A new cache first succeeds an earlier one. Each old
  // cache then hands its copies and readers to their heirs, returns its
  // unconfirmed writes, and is not used again. The caller passes on what it has
  // served directly.
  void Succeed(Instant now, const EdgeCache& earlier, OriginShares shares);
  std::vector<PendingWrites::Entry> HandOver(
      Instant now, absl::FunctionRef<EdgeCache&(const Url&)> heir_of);

  EdgeReport Report(Instant now) const;
  // The URL's copies have grown by a coding, or bodies in flight have.
  void MakeRoom(const Url& url) {
    store_.Reweigh(url);
    Evict();
  }
  void RemoveHitForPass(const Url& url, const Headers& request) {
    hit_for_pass_.Remove(url, request);
  }
  // These two are as ServedDirectly's, and the next as CopyStore's.
  void NoteServedDirectly(const Url& url) { served_directly_.Note(url); }
  std::vector<Url> TakeNewlyServedDirectly() {
    return served_directly_.TakeNewlyNoted();
  }
  std::vector<CopyStore::Change> TakeChanges() { return store_.TakeChanges(); }

  // These four reach the parent. The last three are as ParentSession's.
  ParentOutbox& outbox() { return session_.outbox(); }
  void Ping(const std::vector<Url>& served_directly,
            std::function<void()> on_pong) {
    session_.Ping(served_directly, std::move(on_pong));
  }

  void AskPermit(Instant now, const std::string& host, PermitCallback done) {
    session_.AskPermit(now, host, std::move(done));
  }
  void ReportPause(Instant now, OriginPause pause) {
    session_.ReportPause(now, std::move(pause));
  }

  const ParentSession& session() const { return session_; }
  const CopyStore& store() const { return store_; }
  const HitForPass& hit_for_pass() const { return hit_for_pass_; }
  const ServedDirectly& served_directly() const { return served_directly_; }

 private:
  bool IsBeingPurged(const Url& url) const {
    return session_.is_welcomed() && writes_.Covers(url);
  }
  bool MayServe(const Url& url, const CopyStore::Slot& slot) const;
  // Whether a purge of the copy may have been missed.
  bool IsDoubted(const CopyStore::Slot& slot) const {
    return slot.epoch < session_.doubted_before();
  }
  std::optional<ReadResult> TryReadFor(Instant now, const Url& url,
                                       const Headers& request,
                                       const Reader* child);
  void ReleaseHeldReaders(Instant now);
  void Refuse(Instant now, PendingRequest request, Refusal refusal);

  void Apply(Instant now, from_parent::Event event);
  void OnWelcome(Instant now, bool from_relay);
  void OnUpdate(Instant now, from_parent::Update& update);
  void ApplyOutageEvents(Instant now);
  void Outdate(const Url& url);
  void EndSession(Instant now);
  void BeginOutage(Instant now);
  size_t MemoryBytes() const;
  void Evict();

  const std::shared_ptr<BodyMemory> memory_;
  ParentSession session_;
  CopyStore store_;
  HitForPass hit_for_pass_;
  PendingRequests requests_;
  IncomingCopies incoming_;
  PendingWrites writes_;
  ServedDirectly served_directly_;
  std::optional<Outage> outage_;      // Set between two sessions.
  std::vector<Reader> held_readers_;  // Until a pong or a welcome.
  bool owes_read_counts_ = false;
  size_t children_ = 0;
  EdgeReport totals_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_EDGE_CACHE_H_
