#include "agent/cache/edge_cache.h"

#include <algorithm>
#include <chrono>
#include <functional>
#include <iterator>
#include <memory>
#include <tuple>
#include <utility>
#include <variant>

#include "cache/keys/request_headers.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

using Moved = CopyStore::Moved;
using Source = CacheStatus::Source;

constexpr Duration kLongestWriteWait = std::chrono::milliseconds(500);
constexpr Duration kBackgroundRequestGap = std::chrono::seconds(1);

template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

ReadResult ToOrigin(Source source, Reason reason) {
  return {.kind = ReadResult::Kind::kOrigin,
          .status = {.source = source, .detail = reason}};
}

}  // namespace

// Whether the copy may answer reads for as long as its lifetime allows. Without
// a parent to ask, even one that was invalidated may.
bool EdgeCache::MayServe(const Url& url, const CopyStore::Slot& slot) const {
  return !IsBeingPurged(url) && !served_directly_.IsAwaitingPong(url) &&
         (slot.serving || !session_.is_welcomed());
}

// `child` is null for a reader of our own.
std::optional<ReadResult> EdgeCache::TryReadFor(Instant now, const Url& url,
                                                const Headers& request,
                                                const Reader* child) {
  if (!session_.PassTime(now)) EndSession(now);
  if (session_.lease().IsCatchingUp(now)) return std::nullopt;
  // Until it has the server's rules, an agent does not know what it may keep.
  if (session_.sites() == nullptr) {
    served_directly_.Note(url);
    return ToOrigin(Source::kUriMiss, Reason::kServerAway);
  }
  const bool is_child = child != nullptr;
  const CopyStore::Lookup lookup =
      store_.Find(url, request, !is_child || child->takes_language_lists);
  const CopyStore::Slot* slot = lookup.slot;
  // A copy from before this session may have been purged. It may also be older
  // than one that a child has had from another parent.
  if (slot == nullptr || !MayServe(url, *slot) ||
      (is_child ? slot->epoch < session_.epoch() : IsDoubted(*slot)) ||
      !slot->copy().IsUsable(now)) {
    // A child keeps its own hit-for-pass marks, and may have seen the page
    // become shareable, so ours do not apply to it.
    const Reason mark =
        is_child ? Reason::kNone : hit_for_pass_.Find(now, url, request);
    if (mark == Reason::kNone) return std::nullopt;
    return ToOrigin(CauseOfMiss(lookup), mark);
  }
  if (!is_child) CountReads(now, {{url, slot->variant}, 1});
  if (!outage_ && !slot->copy().IsFresh(now) && now >= slot->ask_again_at) {
    store_.Find({url, slot->variant})->ask_again_at =
        now + kBackgroundRequestGap;
    requests_.Open(now, {url, slot->variant}, slot->copy().refresh_headers,
                   lookup);
  }
  return ReadResult{.kind = ReadResult::Kind::kCopy,
                    .stored = slot->stored,
                    .variant = slot->variant};
}

void EdgeCache::Read(Instant now, Reader reader) {
  if (reader.departure.stop_requested()) return;
  if (std::optional<ReadResult> result =
          TryReadFor(now, reader.url, reader.headers,
                     reader.is_child ? &reader : nullptr)) {
    return reader.done(*std::move(result));
  }
  if (session_.lease().IsCatchingUp(now) ||
      served_directly_.IsAwaitingPong(reader.url))
    return held_readers_.push_back(std::move(reader));
  const CopyStore::Lookup lookup =
      store_.Find(reader.url, reader.headers, reader.takes_language_lists);
  PendingRequest& request = requests_.Join(now, std::move(reader), lookup);
  incoming_.ShareStream(now, request, request.readers.size() - 1);
}

void EdgeCache::ReleaseHeldReaders(Instant now) {
  session_.lease().EndCatchUp();
  for (Reader& reader : std::exchange(held_readers_, {}))
    Read(now, std::move(reader));
}

void EdgeCache::Refuse(Instant now, PendingRequest request, Refusal refusal) {
  if (const Url& url = request.key.url; refusal.hit_for_pass) {
    hit_for_pass_.Add(now, url, request.headers, refusal.reason,
                      refusal.reason == Reason::kRequestHeader
                          ? OwnHeadersIn(request.headers, {},
                                         session_.sites()->RoutesFor(url))
                          : std::vector<absl::string_view>());
  }
  const CopyStore::Slot* held = store_.Find(request.key);
  // A copy that may have been purged does not stand in for an error either.
  if (held != nullptr && IsDoubted(*held)) held = nullptr;
  PendingRequest::Outcome outcome =
      request.Refuse(now, std::move(refusal), held);
  for (Reader& reader : outcome.to_retry) Read(now, std::move(reader));
}

void EdgeCache::CountReads(Instant now, const ReadCount& reads) {
  store_.CountReads(now, reads);
  if (const CopyStore::Slot* slot = outage_ ? store_.Find(reads.key) : nullptr)
    outage_->OnRead(reads.key.url, *slot, reads.count);
}

Servable EdgeCache::ServableCopies(const Url& url) const {
  Servable resource{url};
  for (const CopyStore::Slot& slot : store_.VariantsOf(url)) {
    if (!MayServe(url, slot)) continue;
    if (resource.variants.empty()) resource.vary = VaryNamesIn(slot.variant);
    resource.variants.push_back({slot.variant, slot.stored});
  }
  // The reader's address is added to that header only after the HitTable has
  // been tried.
  if (std::ranges::count(resource.vary, "x-forwarded-for") > 0)
    resource.variants.clear();
  return resource;
}

Instant EdgeCache::TrustedUntil(Instant now) const {
  if (session_.lease().IsCatchingUp(now) || session_.doubted_before() != 0)
    return Instant::min();
  return session_.is_welcomed() ? session_.lease().ends_at() : kNever;
}

// Neither a copy of the URL nor an answer on its way will do for later readers.
void EdgeCache::Outdate(const Url& url) {
  store_.RemoveAllVariants(url);
  requests_.Close(url);
  if (outage_) outage_->OnOutdated(url);
}

void EdgeCache::OnWrite(Instant now, Write write, std::function<void()> done,
                        bool is_child) {
  for (const std::string& target : write.targets) Outdate({write.host, target});
  write.takes_promises &= !is_child;
  const Instant give_up_at =
      session_.is_welcomed() ? now + kLongestWriteWait : now;
  writes_.Add(
      now, {std::move(write), std::move(done), is_child ? kNever : give_up_at});
}

void EdgeCache::OnServedDirectly(const Url& url) {
  served_directly_.Note(url);
  Outdate(url);
  if (!session_.is_welcomed()) return;
  served_directly_.OnPingSent(url);
  session_.Ping({url}, [this, url] {
    served_directly_.OnPong(url);
    store_.RemoveAllVariants(url);
  });
}

void EdgeCache::Distrust(const Url& url) {
  if (url.host == kEveryHost) {
    requests_.CloseAllSent();
    store_.ForEach([this](const Url& each, const CopyStore::Slot& /*slot*/) {
      Distrust(each);
    });
  }
  requests_.Close(url);
  for (const CopyStore::Slot& slot : store_.VariantsOf(url))
    store_.SetServing({url, slot.variant}, false);
}

void EdgeCache::OnConnected(std::string name) {
  session_.Open(std::move(name));
  writes_.MarkAllUnsent();
}

void EdgeCache::OnDisconnected(Instant now) {
  // If a stall is what ended the stream, readers wait a moment for the next.
  std::ignore = session_.PassTime(now);
  EndSession(now);
  if (session_.facts().sessions == 0) ReleaseHeldReaders(now);
}

void EdgeCache::EndSession(Instant now) {
  const bool was_welcomed = session_.is_welcomed();
  session_.Close();
  incoming_.bodies().Clear();
  if (!was_welcomed) return;
  writes_.QueueUnkept(now);
  writes_.ForgetPromises();
  // Copies of these may be from before the write, or the direct read.
  for (const Url& url : writes_.CoveredUrls()) store_.RemoveAllVariants(url);
  for (const Url& url : served_directly_.TakeAwaitingPong())
    store_.RemoveAllVariants(url);
  BeginOutage(now);
}

void EdgeCache::BeginOutage(Instant now) {
  requests_.MarkAllUnsent();
  outage_.emplace(now, store_, session_.quotas(),
                  Outage::Terms{session_.sites(), own_shares(), session_.name(),
                                memory_, session_.doubted_before()});
}

absl::Status EdgeCache::OnServerMessage(Instant now,
                                        v1::ServerMessage& message) {
  // First, so that an old message cannot hide a stall or a silence.
  if (!session_.PassTime(now)) EndSession(now);
  absl::Status status = session_.Receive(
      now, message,
      [&](from_parent::Event event) { Apply(now, std::move(event)); });
  Evict();
  return status;
}

void EdgeCache::Apply(Instant now, from_parent::Event event) {
  namespace parent = from_parent;
  const auto refuse = [&](uint64_t id, std::optional<Refusal> refusal) {
    if (!refusal) return;
    if (auto request = requests_.End(now, id))
      Refuse(now, *std::move(request), *std::move(refusal));
  };
  std::visit(
      Overloaded{
          [&](parent::Welcome& welcome) { OnWelcome(now, welcome.from_relay); },
          [&](parent::Resumed& /*resumed*/) {
            requests_.CloseAllSent();
            served_directly_.OnTold(now);
            store_.ForEach([](const Url& /*url*/, CopyStore::Slot& slot) {
              slot.moved = Moved::kNo;
            });
          },
          [&](parent::CaughtUp& /*caught_up*/) { ReleaseHeldReaders(now); },
          [&](parent::Barrier& /*barrier*/) { requests_.CloseAllSent(); },
          [&](parent::ClearHitForPass& /*clear*/) { hit_for_pass_ = {}; },
          [&](parent::Update& update) { OnUpdate(now, update); },
          [&](parent::Invalidation& invalid) {
            store_.SetServing(invalid.key, false);
          },
          [&](parent::Removal& removal) { store_.Remove(removal.key); },
          [&](parent::Refused& refused) {
            refuse(refused.request_id, std::move(refused.refusal));
          },
          [&](parent::UnsharedHeaders& unshared) {
            if (PendingRequest* request = requests_.Find(unshared.request_id))
              request->unshared_headers = std::move(unshared.headers);
          },
          [&](parent::EarlyHints& hints) {
            if (PendingRequest* request = requests_.Find(hints.request_id))
              request->Hint(hints.headers);
          },
          [&](parent::StreamBegun& begun) {
            refuse(begun.request_id,
                   incoming_.OnStreamBegun(now, begun.request_id,
                                           std::move(begun.head)));
          },
          [&](parent::StreamData& data) {
            refuse(data.request_id,
                   incoming_.OnStreamData(data.request_id, data.piece));
          },
          [&](parent::WriteConfirmed& confirmed) {
            // Copies that came meanwhile may be served from now on.
            for (const Url& url : writes_.Confirm(confirmed.write_id,
                                                  confirmed.unkept_targets)) {
              for (const CopyStore::Slot& slot : store_.VariantsOf(url))
                store_.NoteChange({url, slot.variant});
            }
          }},
      event);
}

void EdgeCache::OnWelcome(Instant now, bool from_relay) {
  outage_.reset();
  requests_.MarkAllUnsent();
  if (from_relay) served_directly_.OnJoinedRelay();
  std::vector<Holding> holdings;
  store_.ForEach([&](const Url& url, const CopyStore::Slot& slot) {
    // An object's old owner may have gone on serving us after its new one
    // began, so this copy can be newer than the new owner's.
    if (slot.moved == Moved::kEarlier ||
        (slot.moved == Moved::kLastView &&
         slot.fetched_at > session_.facts().view_began - kReportInterval))
      served_directly_.Note(url);
    // It is served until the parent corrects the inventory.
    store_.SetServing({url, slot.variant}, true);
    holdings.push_back({{url, slot.variant},
                        slot.copy().version,
                        slot.copy().refresh_headers});
  });
  // The order of a hash table differs from run to run, and a simulation must
  // not.
  std::ranges::sort(holdings, {}, &Holding::key);
  session_.outbox().SendInventory(std::move(holdings),
                                  served_directly_.Untold());
  ReleaseHeldReaders(now);
}

void EdgeCache::OnUpdate(Instant now, from_parent::Update& update) {
  const ObjectKey& key = update.key;
  if (!outage_) served_directly_.OnRenewed(key.url);
  auto [answered, stored, is_kept] = incoming_.OnUpdate(now, update);
  if (is_kept) hit_for_pass_.Remove(key.url, stored->copy().refresh_headers);
  for (PendingRequest& request : answered) {
    PendingRequest::Outcome outcome =
        request.Answer(key.variant, stored, is_kept);
    if (outcome.reads > 0) store_.CountReads(now, {key, outcome.reads});
    for (Reader& reader : outcome.to_retry) Read(now, std::move(reader));
  }
}

size_t EdgeCache::MemoryBytes() const {
  return store_.memory_bytes() + session_.bytes_in_flight() +
         memory_->used / session_.view().shards();
}

void EdgeCache::Evict() {
  // More than one message can bring, yet few enough for a short turn.
  constexpr int kMostAtOnce = 4096;
  for (int evicted = 0;
       evicted < kMostAtOnce && store_.size() > 0 &&
       (store_.size() > session_.copy_limit() ||
        MemoryBytes() > memory_->limit / session_.view().shards());
       ++evicted) {
    ObjectKey key = store_.Evict();
    ++totals_.evictions;
    if (session_.is_welcomed())
      session_.outbox().ReportEviction(std::move(key));
  }
}

bool EdgeCache::HasNews() const {
  if (!session_.is_welcomed()) return session_.outbox().has_hello();
  return session_.outbox().HasNews() || writes_.HasUnsent() ||
         requests_.HasUnsent() || requests_.HasCrowds() ||
         incoming_.bodies().HasNews() || owes_read_counts_;
}

bool EdgeCache::NextMessage(v1::AgentMessage& message) {
  if (!HasNews()) return false;
  session_.outbox().Drain(message, [&](MessageBatch& batch) {
    writes_.Send(batch);
    while (requests_.HasUnsent() && batch.has_room())
      batch.AddRequest(requests_.TakeUnsent().ToUpstream());
    for (const Crowd& crowd : requests_.TakeCrowds()) batch.AddCrowd(crowd);
    incoming_.bodies().Send(batch);
    if (!owes_read_counts_) return;
    owes_read_counts_ = store_.TakeReads([&](const ReadCount& reads) {
      batch.AddReads(reads);
      return batch.has_room();
    });
  });
  return true;
}

void EdgeCache::ApplyOutageEvents(Instant now) {
  for (Outage::Event& event : outage_->TakeEvents()) {
    std::visit(
        Overloaded{
            [&](from_parent::Event& usual) { Apply(now, std::move(usual)); },
            [&](Outage::NewerPage& page) { served_directly_.Note(page.url); },
            [&](Outage::OwnStream& own) {
              incoming_.OnOwnStream(now, own.request_id, std::move(own.head),
                                    std::move(own.feed), std::move(own.source));
            }},
        event);
  }
  Evict();
}

std::vector<OriginFetch> EdgeCache::TakeOwnFetches(Instant now) {
  std::vector<OriginFetch> fetches;
  if (!outage_) return fetches;
  do {
    while (requests_.HasUnsent())
      outage_->OnRequest(now, requests_.TakeUnsent().ToUpstream());
    for (const Crowd& crowd : requests_.TakeCrowds())
      outage_->OnCrowd(now, crowd);
    std::ranges::move(outage_->TakeFetches(now), std::back_inserter(fetches));
    ApplyOutageEvents(now);
  } while (requests_.HasUnsent());
  totals_.own_fetches += fetches.size();
  return fetches;
}

void EdgeCache::UseFetcher(Instant now, absl::Time wall_time,
                           absl::string_view host, Fetcher::Use use) {
  if (!outage_) return;
  use(now, wall_time, outage_->FetcherOf(host));
  ApplyOutageEvents(now);
}

void EdgeCache::Tick(Instant now) {
  if (!session_.PassTime(now)) EndSession(now);
  session_.lease().OnTick(now);
  if (!session_.lease().IsCatchingUp(now)) ReleaseHeldReaders(now);
  if (outage_) outage_->Tick(now);
  requests_.DropAbandoned(now);
  Evict();
  // Old counts would look like a burst to the next server.
  if (!session_.is_welcomed())
    store_.TakeReads([](const ReadCount& /*reads*/) { return true; });
  writes_.ReleaseOverdue(now);
  writes_.QueueUnkept(now);
  hit_for_pass_.DropExpired(now);
  served_directly_.DropExpired(now);
  owes_read_counts_ = true;
}

void EdgeCache::Succeed(Instant now, const EdgeCache& earlier,
                        OriginShares shares) {
  if (earlier.session_.sites() == nullptr) return;
  session_.Succeed(earlier.session_, std::move(shares));
  BeginOutage(now);
}

std::vector<PendingWrites::Entry> EdgeCache::HandOver(
    Instant now, absl::FunctionRef<EdgeCache&(const Url&)> heir_of) {
  EndSession(now);
  const View& view = session_.view();
  store_.ForEach([&](const Url& url, const CopyStore::Slot& slot) {
    if (IsDoubted(slot)) return;
    EdgeCache& heir = heir_of(url);
    const View& next = heir.session_.view();
    const bool follows = next.cluster() == view.cluster();
    heir.session_.InheritPurgeMark(follows ? session_.facts().purge_mark : 0);
    CopyStore::Slot& kept =
        heir.store_.Put({url, slot.variant}, slot.stored, slot.serving,
                        slot.fetched_at, heir.session_.epoch());
    if (slot.moved == Moved::kNo && heir.session_.member() == session_.member())
      return;
    const bool is_next_view =
        follows && next.previous_revision() == view.revision();
    kept.moved = slot.moved == Moved::kNo && is_next_view ? Moved::kLastView
                                                          : Moved::kEarlier;
  });
  // Children are dismissed, and ask again themselves.
  std::ranges::move(requests_.TakeReaders(), std::back_inserter(held_readers_));
  for (Reader& reader : held_readers_) {
    if (!reader.is_child)
      heir_of(reader.url).held_readers_.push_back(std::move(reader));
  }
  std::vector<PendingWrites::Entry> writes = writes_.TakeAll();
  for (PendingWrites::Entry& entry : writes) {
    if (entry.give_up_at == kNever) entry.done = nullptr;
  }
  return writes;
}

EdgeReport EdgeCache::Report(Instant now) const {
  EdgeReport report = totals_;
  incoming_.WriteCounts(report);
  report.live = session_.is_welcomed() && now < session_.lease().silent_at();
  if (report.live) report.lease = ToSeconds(session_.lease().silent_at() - now);
  report.sessions = session_.facts().sessions;
  report.has_joined = report.sessions > 0;
  report.position = session_.facts().position;
  report.copies = store_.size();
  report.body_bytes = store_.body_bytes();
  report.memory_bytes = MemoryBytes();
  report.pulls = requests_.opened();
  report.pull_seconds = requests_.durations();
  return report;
}

}  // namespace freshet
