#include "server/site/origin_fetcher.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "server/site/variants.h"

namespace freshet {
namespace {

// For readers who could be given the old copy instead.
constexpr Duration kPatienceWithACopy = std::chrono::seconds(1);
constexpr int kMostRetries = 2;

// A page that is simply broken says nothing of load, so a 500 counts only for
// one that has been fetched before.
bool MayBeOverload(const HttpResponse* head, bool has_copy) {
  return head == nullptr ||
         (IsOriginFailure(head->status) && (head->status != 500 || has_copy));
}

// An error with a date or a lifetime was rendered for the page.
bool IsTurnedAway(const OriginAnswer& answer) {
  return answer.kind == OriginAnswer::Kind::kFailed && answer.response &&
         (answer.failure_status == 502 || answer.failure_status == 503) &&
         !answer.response->headers.Has("Last-Modified") &&
         answer.storability.lifetime.fresh <= Duration::zero();
}

}  // namespace

OriginFetcher::OriginFetcher(Instant now, const SiteOptions& options,
                             SiteObjects& objects, FetchResults& results,
                             ChildSessions& agents, SiteCounters& counters)
    : options_(options),
      objects_(objects),
      results_(results),
      agents_(agents),
      counters_(counters),
      gate_(options.concurrency, options.scheduler.refresh_floor),
      memory_(std::make_shared<BodyMemory>(options.max_memory)) {
  if (options.finds_budget) finder_.emplace(now, options.scheduler.budget);
}

void OriginFetcher::AddRefresh(Instant now, ObjectId id, OpenFetch fetch) {
  const Instant start = objects_.scheduler().fetch_start(id);
  fetch.due_at = start;
  fetches_.Add(id, start > now ? start : kNever, std::move(fetch));
  if (start <= now) gate_.AddRefresh(now, id);
}

void OriginFetcher::AddForReader(Instant now, ObjectId id, OpenFetch fetch) {
  const Scheduler& scheduler = objects_.scheduler();
  fetches_.Add(
      id,
      std::max(scheduler.fetch_start(id),
               scheduler.HasUsableCopy(now, id) ? gate_.BookGap(now) : now),
      std::move(fetch));
}

void OriginFetcher::Join(Instant now, ObjectId id, Waiter waiter) {
  OpenFetch& fetch = fetches_.Get(id);
  fetch.waiters.push_back(std::move(waiter));
  if (fetch.download) return ShareDownload(now, id, fetch.waiters.size() - 1);
  if (!fetch.has_left && fetch.waiters.size() > 1)
    gate_.queue().SetReaders(id, ReadersOf(now, id));
}

void OriginFetcher::OnCrowd(Instant now, AgentId agent, const Crowd& crowd) {
  for (const ObjectId id : objects_.catalog().VariantsOf(crowd.url)) {
    OpenFetch* fetch = fetches_.Find(id);
    if (fetch == nullptr || fetch->has_left) continue;
    for (Waiter& waiter : fetch->waiters) {
      if (waiter.agent == agent && waiter.id == crowd.request_id)
        waiter.readers = crowd.readers;
    }
    gate_.queue().SetReaders(id, ReadersOf(now, id));
  }
}

// Those who wait, and those whom the next second is expected to bring.
double OriginFetcher::ReadersOf(Instant now, ObjectId id) {
  double readers = objects_.scheduler().ReadRate(now, id);
  for (const Waiter& waiter : fetches_.Get(id).waiters)
    readers += waiter.readers;
  return readers;
}

void OriginFetcher::QueueDue(Instant now) {
  while (const std::optional<ObjectId> id = fetches_.TakeDue(now)) {
    OpenFetch& fetch = fetches_.Get(*id);
    fetch.due_at = now;
    fetch.is_first_read = !objects_.scheduler().HasUsableCopy(now, *id);
    gate_.queue().Add(*id, ReadersOf(now, *id),
                      now + (fetch.is_first_read ? options_.queue_patience
                                                 : kPatienceWithACopy));
  }
}

OriginRoom OriginFetcher::Room(Instant now) {
  QueueDue(now);
  return gate_.Room(now);
}

std::vector<OriginFetch> OriginFetcher::StartFetches(Instant now) {
  std::vector<OriginFetch> started;
  while (const std::optional<ObjectId> id = gate_.TakeNext(now))
    started.push_back(Start(now, *id));
  return started;
}

// A request is made only as it leaves, so that it reflects every notice before
// that.
OriginFetch OriginFetcher::Start(Instant now, ObjectId id) {
  OpenFetch& fetch = fetches_.Start(now, id);
  counters_.queue_seconds.Observe(ToSeconds(now - fetch.due_at));
  fetch.ticket = gate_.limit().Begin(now);
  fetch.concurrency = gate_.limit().counted();
  Catalog& catalog = objects_.catalog();
  fetch.follows_notice = catalog.IsNoticed(id);
  catalog.SetNoticed(id, false);
  // After a notice a 304 would be wrong, and validators with a grain of one
  // second would give one.
  const std::shared_ptr<const Copy> held =
      fetch.follows_notice ? nullptr : catalog.records().CopyOf(id);
  return MakeOriginFetch(now, id, fetch.url, fetch.headers, held.get(),
                         options_.rules);
}

Instant OriginFetcher::WakeAt(Instant now) const {
  Instant wake_at = std::min(fetches_.next_due(), gate_.WakeAt(now));
  if (gate_.queue().size() > FetchQueue::kCapacity) wake_at = now;
  for (const ObjectId id : fetches_.downloads())
    wake_at = std::min(wake_at, fetches_.Get(id).download->give_up_at());
  return wake_at;
}

void OriginFetcher::OnHints(ObjectId id, const Headers& hints) {
  const OpenFetch& fetch = fetches_.Get(id);
  if (!fetch.for_first_waiter ||
      fetch.waiters.front().streaming == Streaming::kNone)
    return;
  if (Outbox* outbox = agents_.Find(fetch.waiters.front().agent))
    outbox->SendHints(fetch.waiters.front().id, hints);
}

// `head` is null if none came.
void OriginFetcher::OnReply(Instant now, ObjectId id,
                            const HttpResponse* head) {
  const OpenFetch& fetch = fetches_.Get(id);
  const OriginReply reply{.began = fetch.began,
                          .seconds = ToSeconds(now - fetch.began),
                          .concurrency = fetch.concurrency,
                          .kind = head == nullptr ? OriginReply::kOther
                                                  : OriginReply::KindOf(*head),
                          .is_error = MayBeOverload(head, !fetch.is_first_read),
                          .is_first_read = fetch.is_first_read};
  gate_.limit().OnReply(now, reply);
  if (finder_) finder_->OnReply(now, reply);
}

Arrival OriginFetcher::ArrivalOf(Instant now, absl::Time wall_time,
                                 const OpenFetch& fetch) const {
  return {wall_time, now - fetch.began, options_.rules.routes.For(fetch.url),
          fetch.url, fetch.headers};
}

std::shared_ptr<BodyFeed> OriginFetcher::OnHead(
    Instant now, absl::Time wall_time, ObjectId id, HttpResponse head,
    std::optional<uint64_t> length) {
  OnReply(now, id, &head);
  OpenFetch& fetch = fetches_.Get(id);
  const auto download = std::make_shared<Download>(
      now, std::move(head), length, ArrivalOf(now, wall_time, fetch),
      options_.rules.max_object_size, memory_);
  fetches_.OnHead(id, download);
  Waiter* first = fetch.for_first_waiter && !fetch.is_refresh
                      ? &fetch.waiters.front()
                      : nullptr;
  Outbox* outbox = first == nullptr ? nullptr : agents_.Find(first->agent);
  if (auto source = download->OpenIfUnshared(
          now,
          outbox == nullptr ? std::nullopt : std::optional(first->streaming))) {
    outbox->Stream(first->id, download->HeadFor(""), std::move(source));
    first->has_stream = true;
  }
  ShareDownload(now, id, 0);
  return download->feed();
}

// With a usable copy nothing streams, so that readers can still be given that
// copy should the body fail.
void OriginFetcher::ShareDownload(Instant now, ObjectId id,
                                  size_t first_waiter) {
  OpenFetch& fetch = fetches_.Get(id);
  const Download& download = *fetch.download;
  const Catalog& catalog = objects_.catalog();
  if (first_waiter >= fetch.waiters.size() || !download.IsShared() ||
      fetch.is_spoilt || !catalog.records().Has(id) ||
      objects_.scheduler().HasUsableCopy(now, id))
    return;
  const VaryNames names = NamesToVaryOn(catalog, id, download.head().headers);
  const StreamHead head = download.HeadFor(VariantOf(names, fetch.headers));
  for (size_t index = first_waiter; index < fetch.waiters.size(); ++index) {
    Waiter& waiter = fetch.waiters[index];
    const bool is_own = fetch.for_first_waiter && index == 0;
    Outbox* outbox = agents_.Find(waiter.agent);
    if (outbox == nullptr || waiter.streaming != Streaming::kShared ||
        (!is_own && (!head.IsForOthers(now) ||
                     VariantOf(names, waiter.headers) != head.variant)))
      continue;
    std::unique_ptr<BodySource> source = download.feed()->Open();
    if (!source) return;
    StreamHead own_head = head;
    if (!is_own) own_head.unshared_headers = {};
    outbox->Stream(waiter.id, std::move(own_head), std::move(source));
    waiter.has_stream = true;
  }
}

void OriginFetcher::OnWhole(Instant now, absl::Time wall_time, ObjectId id,
                            absl::StatusOr<HttpResponse> response,
                            bool is_published) {
  const OpenFetch& fetch = fetches_.Get(id);
  if (!is_published) {
    OnReply(now, id, response.ok() ? &*response : nullptr);
  } else if (fetch.waiters.empty()) {
    gate_.RefundGap();
  }
  const std::shared_ptr<const Copy> held =
      objects_.catalog().records().CopyOf(id);
  Arrival arrival = ArrivalOf(now, wall_time, fetch);
  if (is_published) arrival.request = {};  // No request has shaped it.
  End(now, id,
      Interpret(std::move(response), arrival, held.get(),
                held && held->IsUsableOnError(now)),
      is_published);
}

void OriginFetcher::EndFinished(Instant now) {
  std::vector<ObjectId> finished;
  for (const ObjectId id : fetches_.downloads()) {
    const OpenFetch& fetch = fetches_.Get(id);
    if (fetch.download->IsOver(now) ||
        (fetch.is_spoilt && fetch.download->IsShared()))
      finished.push_back(id);
  }
  for (const ObjectId id : finished) {
    const std::shared_ptr<const Copy> held =
        objects_.catalog().records().CopyOf(id);
    End(now, id,
        fetches_.Get(id).download->Conclude(now, held.get(),
                                            held && held->IsUsableOnError(now)),
        false);
  }
  for (const uint64_t id : gate_.queue().TakeRefused(now))
    GiveUp(now, static_cast<ObjectId>(id));
}

void OriginFetcher::End(Instant now, ObjectId id, OriginAnswer answer,
                        bool is_published) {
  OpenFetch fetch =
      fetches_.Finish(id, answer.may_be_kept() ? &*answer.response : nullptr);
  // An origin that turns away what it has no worker for does so while the limit
  // is still being found. Such a fetch is ours to make again, unless the page
  // failed last time too, and so is more likely broken.
  fetch.is_spoilt |= IsTurnedAway(answer) &&
                     gate_.limit().MayHaveOvershot(fetch.concurrency) &&
                     fetch.is_first_read && !fetch.waiters.empty() &&
                     fetch.waiters.front().rounds < kMostRetries &&
                     !objects_.scheduler().Describe(now, id).failing;
  gate_.limit().End(now, fetch.ticket);
  for (Waiter& waiter : results_.OnAnswer(now, id, std::move(fetch),
                                          std::move(answer), is_published)) {
    if (waiter.has_stream) {
      agents_.Refuse(waiter.agent, waiter, {Reason::kUnsettled});
    } else {
      unanswered_.push_back(std::move(waiter));
    }
  }
}

// The fetch never left.
void OriginFetcher::GiveUp(Instant now, ObjectId id) {
  OpenFetch fetch = fetches_.Finish(id, nullptr);
  Scheduler& scheduler = objects_.scheduler();
  scheduler.OnFetchDiscarded(now, id, 0);
  const bool is_listed = objects_.catalog().records().Has(id);
  for (Waiter& waiter : fetch.waiters) {
    if (is_listed && scheduler.HasUsableCopy(now, id)) {
      agents_.Answer(waiter.agent, waiter, objects_.StateOf(id));
    } else if (!fetch.is_first_read) {
      unanswered_.push_back(std::move(waiter));
    } else {
      ++counters_.busy_pulls;
      agents_.Refuse(waiter.agent, waiter,
                     {.reason = Reason::kOriginBusy,
                      .error = BusyError(),
                      .held_will_do = true});
    }
  }
  if (!is_listed) scheduler.Forget(id);
}

}  // namespace freshet
