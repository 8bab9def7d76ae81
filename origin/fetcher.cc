#include "origin/fetcher.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/types/span.h"
#include "cache/keys/variant.h"
#include "cache/rules/credential.h"
#include "cache/rules/rate_limits.h"

namespace freshet {
namespace {

// For readers who could be given the old copy instead.
constexpr Duration kPatienceWithACopy = std::chrono::seconds(1);
constexpr int kMostTimesTurnedAway = 2;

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

void IgnoreCachingRules(HttpResponse& head) {
  for (const char* name :
       {"CDN-Cache-Control", "Surrogate-Control", "Set-Cookie", "Vary", "Age"})
    head.headers.Remove(name);
  head.headers.Set("Cache-Control",
                   IsOriginFailure(head.status) ? "no-store" : "max-age=3600");
}

// A deploy removes the files of the last version, which pages that are open
// still ask for. The origin has promised that such a file stays as it is for
// its lifetime.
void KeepIfImmutable(Instant now, const OpenFetch& fetch,
                     OriginAnswer& answer) {
  const Copy* held = fetch.held.get();
  if (held == nullptr || !held->lifetime.immutable || held->status != 200 ||
      !held->IsFresh(now) || fetch.is_overtaken || !answer.response ||
      (answer.response->status != 404 && answer.response->status != 410))
    return;
  answer = {
      .kind = OriginAnswer::Kind::kUnchanged,
      .response = HttpResponse{held->status, held->headers},
      .storability = {.lifetime = held->lifetime, .age = held->AgeAt(now)},
      .validation = {true, held->headers.Joined("ETag")},
      .wire_bytes = answer.wire_bytes};
}

void RemoveWaiter(std::vector<Waiter>::iterator waiter, OpenFetch& fetch) {
  if (fetch.IsOwn(*waiter)) fetch.for_first_waiter = false;
  fetch.waiters.erase(waiter);
}

}  // namespace

Fetcher::Fetcher(Options options, const FetchRules& rules, FetchOwner& owner)
    : options_(std::move(options)),
      rules_(rules),
      owner_(owner),
      delivery_(rules, owner) {}

Fetcher::~Fetcher() {
  for (const auto& [id, fetch] : fetches_.all()) {
    fetch.stop.request_stop();
    if (fetch.download) fetch.download->feed()->StopKeeping();
  }
}

void Fetcher::Refresh(Instant now, Instant start, OpenFetch fetch) {
  options_.quota->Book(now, fetch.spender, fetch.url());
  fetch.due_at = start;
  if (start <= now) options_.gate.AddRefresh(now, fetch.id);
  fetches_.Add(start > now ? start : kNever, std::move(fetch));
}

void Fetcher::FetchFor(Instant now, Instant start, OpenFetch fetch,
                       Waiter waiter) {
  const ObjectId id = fetch.id;
  options_.quota->Book(now, fetch.spender, fetch.url());
  if (owner_.HasUsableCopy(now, fetch))
    start = std::max(start, options_.gate.BookGap(now));
  fetch.is_for_readers = true;
  fetch.due_at = start;
  waiter.wants_refresh = false;
  fetches_.Add(start, std::move(fetch));
  fetches_.Join(id, std::move(waiter));
}

void Fetcher::Join(Instant now, ObjectId id, Waiter waiter) {
  Waiter& joined = fetches_.Join(id, std::move(waiter));
  OpenFetch& fetch = fetches_.Get(id);
  if (fetch.download) {
    joined.is_late |= fetch.download->HeadFor("").HasExpired(now);
    ShareDownload(now, fetch, fetch.waiters.size() - 1);
  } else if (!fetch.has_left) {
    options_.gate.queue().SetReaders(id, ReadersOf(now, fetch));
  }
}

void Fetcher::OnCrowd(Instant now, ObjectId id, uint64_t agent,
                      const Crowd& crowd) {
  OpenFetch* fetch = fetches_.Find(id);
  if (fetch == nullptr) return;
  const auto waiter =
      std::ranges::find_if(fetch->waiters, [&](const auto& one) {
        return one.agent == agent && one.id == crowd.request_id;
      });
  if (waiter == fetch->waiters.end() || waiter->has_stream) return;
  waiter->readers = crowd.readers;
  if (crowd.is_abandoned) RemoveWaiter(waiter, *fetch);
  options_.gate.queue().SetReaders(id, ReadersOf(now, *fetch));
  // Once its body is coming, the origin has done the work.
  if (!fetch->waiters.empty() || !fetch->is_for_readers || fetch->download)
    return;
  fetch->stop.request_stop();
  options_.gate.queue().Remove(id);
  End(now, id, {},
      fetch->has_left ? FetchVerdict::kVoid : FetchVerdict::kNeverLeft);
}

// Those who wait, and those whom the next second is expected to bring.
double Fetcher::ReadersOf(Instant now, const OpenFetch& fetch) const {
  double readers = owner_.ReadRate(now, fetch);
  for (const Waiter& waiter : fetch.waiters) readers += waiter.readers;
  return readers;
}

OriginRoom Fetcher::Room(Instant now) {
  OriginGate& gate = options_.gate;
  while (const std::optional<ObjectId> id = fetches_.TakeDue(now)) {
    OpenFetch& fetch = fetches_.Get(*id);
    fetch.due_at = now;
    fetch.is_first_read = !owner_.HasUsableCopy(now, fetch);
    gate.queue().Add(
        *id, KindOf(fetch.url()), ReadersOf(now, fetch),
        now + (fetch.is_first_read ? options_.patience : kPatienceWithACopy));
  }
  gate.limit().PassTime(now);
  const OriginRoom room = gate.Room(now);
  const size_t affordable = options_.quota->RoomForRefreshes(now);
  return {std::min(room.refreshes, affordable),
          room.is_congested || affordable == 0};
}

// A request is made only as it leaves, so that it reflects every notice before
// that.
std::vector<OriginFetch> Fetcher::StartFetches(Instant now) {
  ConcurrencyLimit& limit = options_.gate.limit();
  std::vector<OriginFetch> started;
  Quota& quota = *options_.quota;
  while (const std::optional<ObjectId> id =
             options_.gate.TakeNext(now, quota.LeaveAt(now) <= now)) {
    quota.Send(now);
    OpenFetch& fetch = fetches_.Start(now, *id);
    fetch.ticket = limit.Begin(now, KindOf(fetch.url()));
    fetch.concurrency = limit.counted();
    owner_.OnStart(now, fetch);
    // After a notice a 304 would be wrong, and validators with a grain of one
    // second would give one.
    started.push_back(MakeOriginFetch(
        now, *id, fetch.url(), fetch.headers,
        fetch.follows_notice ? nullptr : fetch.held.get(), rules_));
    started.back().stop = fetch.stop.get_token();
  }
  return started;
}

Instant Fetcher::WakeAt(Instant now) const {
  Instant wake_at = std::min(fetches_.next_due(), gate().WakeAt(now));
  if (gate().queue().size() > FetchQueue::kCapacity) wake_at = now;
  if (const Instant leave_at = options_.quota->LeaveAt(now);
      leave_at > now && gate().queue().size() > 0)
    wake_at = std::min(wake_at, IsOverQuota(now) ? now : leave_at);
  for (const ObjectId id : fetches_.downloads())
    wake_at = std::min(wake_at, fetches_.Get(id).download->give_up_at());
  return wake_at;
}

bool Fetcher::HasReadersFrom(Instant time) const {
  return std::ranges::any_of(fetches_.all(), [&](const auto& entry) {
    return !entry.second.waiters.empty() && entry.second.due_at < time;
  });
}

ResponseObserver Fetcher::ObserverOf(const OriginFetch& fetch,
                                     std::function<void(Use)> with) {
  // The object of a fetch that was stopped may have another by now.
  const auto if_wanted = [with, stop = fetch.stop](Use use) {
    with([&](Instant now, absl::Time wall_time, Fetcher& fetcher) {
      if (!stop.stop_requested()) use(now, wall_time, fetcher);
    });
  };
  const ObjectId id = fetch.id;
  return {
      .on_hints =
          [=](const Headers& hints) {
            if_wanted([&](Instant /*now*/, absl::Time /*wall_time*/,
                          Fetcher& fetcher) { fetcher.OnHints(id, hints); });
          },
      .on_whole =
          [=](absl::StatusOr<HttpResponse> response) {
            if_wanted([&](Instant now, absl::Time wall_time, Fetcher& fetcher) {
              fetcher.OnWhole(now, wall_time, id, std::move(response));
            });
          },
      .on_head =
          [=](HttpResponse head, std::optional<uint64_t> length) {
            std::shared_ptr<BodyFeed> feed;
            if_wanted([&](Instant now, absl::Time wall_time, Fetcher& fetcher) {
              feed =
                  fetcher.OnHead(now, wall_time, id, std::move(head), length);
            });
            return feed;
          },
      .on_progress =
          [with = std::move(with)] {
            with([](Instant now, absl::Time /*wall_time*/, Fetcher& fetcher) {
              fetcher.EndFinished(now);
            });
          },
      .may_repeat =
          [=] {
            bool may = false;
            if_wanted(
                [&](Instant now, absl::Time /*wall_time*/, Fetcher& fetcher) {
                  may = fetcher.MayRepeat(now, id);
                });
            return may;
          },
      .max_whole = fetch.max_body,
      .stop = fetch.stop};
}

// The origin may have counted a request whose connection it then closed.
bool Fetcher::MayRepeat(Instant now, ObjectId id) {
  if (Quota& quota = *options_.quota; quota.is_limited()) {
    if (quota.ReadyAt(now, Spender::kRefresh) > now) return false;
    quota.Book(now, Spender::kRefresh, {});
    quota.Permit(now);
  }
  ++fetches_.Get(id).times_sent;
  return true;
}

void Fetcher::OnHints(ObjectId id, const Headers& hints) {
  const OpenFetch& fetch = fetches_.Get(id);
  if (fetch.for_first_waiter && rules_.credential == Headers() &&
      fetch.waiters.front().streaming != Streaming::kNone)
    owner_.Hint(fetch.waiters.front(), hints);
}

// `head` is null if none came. Nothing else sees it before this.
void Fetcher::OnReply(Instant now, absl::Time wall_time, OpenFetch& fetch,
                      HttpResponse* head) {
  if (head != nullptr) {
    HideCredential(rules_.credential, head->headers);
    // Such a 403 says nothing of the page, and must drop no copy.
    if ((rules_.is_metered || fetch.is_refresh) &&
        IsRateLimited(*head, wall_time))
      head->status = 429;
    if (fetch.is_for_owner) {
      fetch.headers_as_sent = head->headers;
      IgnoreCachingRules(*head);
    }
  }
  options_.quota->OnReply(now, wall_time, fetch.began, head, fetch.is_refresh);
  fetch.is_counted = true;
  const OriginReply reply{.began = fetch.began,
                          .seconds = ToSeconds(now - fetch.began),
                          .concurrency = fetch.concurrency,
                          .kind = head == nullptr ? OriginReply::kOther
                                                  : OriginReply::KindOf(*head),
                          .url_kind = KindOf(fetch.url()),
                          .is_error = MayBeOverload(head, !fetch.is_first_read),
                          .is_first_read = fetch.is_first_read};
  if (options_.gate.limit().OnReply(now, fetch.ticket, reply) &&
      options_.on_reply)
    options_.on_reply(now, reply);
}

Arrival Fetcher::ArrivalOf(Instant now, absl::Time wall_time,
                           const OpenFetch& fetch) const {
  return {wall_time,
          now - fetch.began,
          fetch.is_for_owner ? RouteRules() : rules_.routes.For(fetch.url()),
          fetch.url(),
          fetch.headers,
          rules_.credential};
}

std::shared_ptr<BodyFeed> Fetcher::OnHead(Instant now, absl::Time wall_time,
                                          ObjectId id, HttpResponse head,
                                          std::optional<uint64_t> length) {
  OpenFetch& fetch = fetches_.Get(id);
  OnReply(now, wall_time, fetch, &head);
  const auto download = std::make_shared<Download>(
      now, std::move(head), length, ArrivalOf(now, wall_time, fetch),
      rules_.max_object_size, options_.memory);
  fetches_.OnHead(id, download);
  Waiter* first = fetch.for_first_waiter && !fetch.is_refresh
                      ? &fetch.waiters.front()
                      : nullptr;
  if (auto source = download->OpenIfUnshared(
          now,
          first == nullptr ? std::nullopt : std::optional(first->streaming))) {
    owner_.Stream(*first, download->HeadFor(""), download->feed(),
                  std::move(source));
    first->has_stream = true;
  }
  ShareDownload(now, fetch, 0);
  EndFinished(now);
  return download->feed();
}

// With a usable copy nothing streams, so that readers can still be given that
// copy should the body fail.
void Fetcher::ShareDownload(Instant now, OpenFetch& fetch,
                            size_t first_waiter) {
  const Download& download = *fetch.download;
  if (!download.IsShared() || owner_.HasUsableCopy(now, fetch)) return;
  const std::optional<VaryNames> names =
      owner_.VaryNamesFor(fetch, download.head().headers);
  if (!names) return;
  const StreamHead head = download.HeadFor(VariantOf(*names, fetch.headers));
  for (Waiter& waiter : absl::MakeSpan(fetch.waiters).subspan(first_waiter)) {
    const bool is_own = fetch.IsOwn(waiter);
    if (waiter.is_late || (fetch.is_overtaken && !waiter.closes_at_barriers) ||
        !head.Suits(waiter.streaming, is_own) ||
        VariantOf(*names, waiter.headers) != head.variant)
      continue;
    std::unique_ptr<BodySource> source = download.feed()->Open();
    if (!source) return;
    StreamHead own_head = head;
    if (!is_own) own_head.unshared_headers = {};
    owner_.Stream(waiter, std::move(own_head), download.feed(),
                  std::move(source));
    waiter.has_stream = true;
  }
}

void Fetcher::OnWhole(Instant now, absl::Time wall_time, ObjectId id,
                      absl::StatusOr<HttpResponse> response) {
  OpenFetch& fetch = fetches_.Get(id);
  OnReply(now, wall_time, fetch, response.ok() ? &*response : nullptr);
  End(now, id,
      Interpret(std::move(response), ArrivalOf(now, wall_time, fetch),
                fetch.held.get(), fetch.HasStandIn(now)),
      std::nullopt);
}

void Fetcher::OnPublished(Instant now, absl::Time wall_time, ObjectId id,
                          absl::StatusOr<HttpResponse> response) {
  OpenFetch& fetch = fetches_.Get(id);
  if (fetch.waiters.empty()) options_.gate.RefundGap();
  options_.quota->OnNotSent();
  fetch.is_counted = true;
  Arrival arrival = ArrivalOf(now, wall_time, fetch);
  arrival.request = {};  // No request has shaped it.
  End(now, id,
      Interpret(std::move(response), arrival, fetch.held.get(),
                fetch.HasStandIn(now)),
      std::nullopt, true);
}

// A body that is outdated must not hold up the next fetch, once all who are due
// it have it as a stream. Only one such streams at a time, so that an object
// never has more than two fetches in flight.
bool Fetcher::MayLeaveToItsReaders(OpenFetch& fetch) {
  if (!fetch.download->IsShared()) return false;
  // No reader may join these requests once the purge's barrier has come, which
  // their agents do not see to. A refusal goes ahead of that barrier.
  for (size_t i = fetch.waiters.size(); fetch.is_overtaken && i-- > 0;) {
    const Waiter& waiter = fetch.waiters[i];
    if (!waiter.has_stream && (waiter.closes_at_barriers || waiter.is_late))
      continue;
    owner_.Refuse(waiter, fetch.key, {Reason::kUnsettled});
    RemoveWaiter(fetch.waiters.begin() + static_cast<ptrdiff_t>(i), fetch);
  }
  return !outdated_bodies_.contains(fetch.key) &&
         (fetch.waiters.empty()
              ? fetch.is_overtaken
              : std::ranges::any_of(fetch.waiters, &Waiter::is_late)) &&
         std::ranges::all_of(fetch.waiters, [](const Waiter& waiter) {
           return waiter.is_late || waiter.has_stream;
         });
}

void Fetcher::EndFinished(Instant now) {
  std::erase_if(outdated_bodies_, [](const auto& entry) {
    const std::shared_ptr<BodyFeed> feed = entry.second.lock();
    return !feed || feed->end();
  });
  for (auto next = fetches_.downloads().begin();
       next != fetches_.downloads().end();) {
    OpenFetch& fetch = fetches_.Get(*next++);
    const Download& download = *fetch.download;
    std::optional<FetchVerdict> verdict;
    if (!download.IsOver(now)) {
      if (!MayLeaveToItsReaders(fetch)) continue;
      outdated_bodies_[fetch.key] = download.feed();
      verdict = FetchVerdict::kVoid;
    }
    End(now, fetch.id,
        download.Conclude(now, fetch.held.get(), fetch.HasStandIn(now)),
        verdict);
  }
  FetchQueue& queue = options_.gate.queue();
  for (const ObjectId id : queue.TakeRefused(now))
    End(now, id, {}, FetchVerdict::kNeverLeft);
  while (queue.size() > 0 && IsOverQuota(now))
    End(now, queue.TakeFirst(), {}, FetchVerdict::kNeverLeft);
}

// Without a `verdict`, the answer is judged.
void Fetcher::End(Instant now, ObjectId id, OriginAnswer answer,
                  std::optional<FetchVerdict> verdict, bool is_published) {
  if (!is_published) KeepIfImmutable(now, fetches_.Get(id), answer);
  EndedFetch ended{
      fetches_.Finish(id, answer.may_be_kept() ? &*answer.response : nullptr),
      std::move(answer), is_published};
  OpenFetch& fetch = ended.fetch;
  ConcurrencyLimit& limit = options_.gate.limit();
  ended.verdict = verdict.value_or(FetchDelivery::Judge(ended));
  // An origin that turns away what it has no worker for does so while the limit
  // is still being found. Such a fetch is ours to make again, unless the page
  // failed last time too, and so is more likely broken.
  if (IsTurnedAway(ended.answer) && limit.MayHaveOvershot(fetch.concurrency) &&
      fetch.is_first_read && !fetch.waiters.empty() &&
      !failures().Has(now, fetch.key) &&
      fetch.waiters.front().times_turned_away++ < kMostTimesTurnedAway)
    ended.verdict = FetchVerdict::kVoid;
  if (fetch.has_left) {
    limit.End(now, fetch.ticket);
    if (!fetch.is_counted)
      options_.quota->OnReply(now, {}, fetch.began, nullptr, fetch.is_refresh);
  } else {
    options_.quota->Unbook();
    ended.is_over_quota = IsOverQuota(now);
  }
  delivery_.Deliver(now, std::move(ended));
}

}  // namespace freshet
