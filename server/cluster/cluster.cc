#include "server/cluster/cluster.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <set>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "protocol/codec.h"
#include "server/admin/warming.h"
#include "server/cluster/selection.h"

namespace freshet {
namespace {

constexpr Duration kTickInterval = std::chrono::milliseconds(100);
constexpr int kTicksPerSync = 5;
constexpr Duration kLongestCount = std::chrono::milliseconds(500);
// At worst; see Sweeps.
constexpr Duration kPurgeTimePerObject = std::chrono::microseconds(35);
// For agents to come back after a change of view, so that a purge finds them.
constexpr Duration kSettling = std::chrono::seconds(1);
// Shorter than the lease in etcd, which may have been renewed a little before
// the view was last confirmed.
constexpr Duration kViewTerm =
    Membership::kLease - std::chrono::milliseconds(500);

ClientCredentials PeerCredentials(const ServerConfig& config) {
  TlsFiles tls = config.tls;
  if (!config.peer_authority.empty()) tls.authority = config.peer_authority;
  return {tls, config.credentials.tokens[static_cast<size_t>(Right::kAdmin)]};
}

std::string FlagsOf(const SiteOptions& site) {
  return absl::StrCat(
      "--budget-unit ", BudgetUnitName(site.budget_unit), " --changes ",
      site.scheduler.polled ? "polled" : "notified",
      site.finds_budget ? " (--budget auto)" : "",
      site.hosts.empty() ? "" : " on ", absl::StrJoin(site.hosts, ", "));
}

std::map<size_t, v1::PeerRequest> EmptyNoticeForEach(const View& view) {
  std::map<size_t, v1::PeerRequest> requests;
  for (size_t member = 0; member < view.shards(); ++member)
    requests[member].mutable_notices();
  return requests;
}

PeerCallback GivingJson(std::function<void(absl::StatusOr<std::string>)> done) {
  return [done = std::move(done)](const absl::StatusOr<v1::PeerReply>& reply) {
    done(reply.ok() ? absl::StatusOr<std::string>(reply->explanation())
                    : reply.status());
  };
}

}  // namespace

Cluster::Cluster(EventLoop& loop, Coordinator& coordinator, Control& shard,
                 Observer& observer, const ServerConfig& config)
    : loop_(loop),
      coordinator_(coordinator),
      shard_(shard),
      observer_(observer),
      client_(loop_, PeerCredentials(config)),
      peers_(client_,
             [this](const v1::PeerRequest& request, const PeerCallback& done) {
               OnPeerRequest(request, done);
             }),
      notices_(peers_),
      calls_(peers_, Membership::kLease),
      lease_(peers_, kViewTerm),
      timer_(loop_, [this] { Tick(); }),
      ticked_at_(Now()),
      recorded_purge_(coordinator_.agents().last_purge()) {
  for (const SiteConfig* site : config.Sites()) {
    const size_t index = allocators_.size();
    allocators_.emplace_back(
        peers_, site->options.hosts.empty() ? "" : site->Name(),
        site->BudgetOrCeiling(), FlagsOf(site->options),
        BudgetAllocator::Listeners{
            .on_share =
                [this, index](double share) {
                  coordinator_.site(index).SetBudget(share);
                  observer_.OnShardChanged();
                },
            .on_newer_view =
                [this](View view) { OnNewerView(std::move(view)); }});
  }
}

void Cluster::Join(std::unique_ptr<Etcd> etcd,
                   std::shared_ptr<PageLedger> ledger, std::string address) {
  address_ = std::move(address);
  membership_ = std::make_unique<Membership>(
      loop_, std::move(etcd), std::move(ledger), address_,
      Membership::Listeners{
          .on_view =
              [this](const ViewNews& news) {
                has_etcd_ = true;
                OnView(news);
              },
          .on_unchanged = [this](
                              Instant as_of,
                              uint64_t mark) { OnViewUnchanged(as_of, mark); },
          .on_failure =
              [this](const absl::Status& status) {
                has_etcd_ = !absl::IsUnavailable(status);
                etcd_warning_.Log(
                    Now(),
                    absl::StrCat(status.message(),
                                 own_index() && !has_resigned_
                                     ? "; keeping the shard and the share"
                                     : ""));
              },
          .on_room =
              [this](bool is_full) {
                if (std::exchange(is_etcd_full_, is_full) != is_full)
                  LogWarning(is_full ? "etcd is full, so nothing can be "
                                       "published and no server can join"
                                     : "etcd has room again");
              },
          .on_lease = [this](Duration lifetime) { OnLease(lifetime); }});
  Tick();
}

void Cluster::OnLease(Duration lifetime) {
  calls_.set_lease(std::max(lifetime, Membership::kLease));
  if (lifetime <= Membership::kLease) return;
  LogWarning(
      "etcd granted a lease of ", ToSeconds(lifetime), " s in place of ",
      ToSeconds(Membership::kLease),
      " s, so a dead server is replaced only after that long, and purges "
      "wait for it; a lower --election-timeout at etcd shortens it");
}

void Cluster::Reconfigure(const ServerConfig& config) {
  size_t index = 0;
  for (const SiteConfig* site : config.Sites())
    allocators_[index++].set_budget(site->BudgetOrCeiling());
  client_.set_token(PeerCredentials(config).token);
}

void Cluster::OnView(const ViewNews& news) {
  // A peer may have told us of this view, or of a later one, already.
  if (!news.view.Supersedes(view())) return;
  LogInfo("the cluster is now ", absl::StrJoin(news.view.members(), ", "),
          news.own_index ? "" : ", without this server");
  if (view().is_cluster() && view().cluster() != news.view.cluster())
    LogWarning(
        news.follows_restore
            ? "etcd has gone back to an earlier state, so the cluster has "
              "formed anew"
            : "etcd has lost the cluster's data; publish every page again");
  const Instant now = Now();
  // Agents' marks say nothing of a purge that etcd never heard of.
  const bool is_recorded =
      recorded_purge_ == coordinator_.agents().last_purge();

  observer_.OnView(news);
  coordinator_.TakeShard(
      now, {.view = news.view,
            .member = news.own_index,
            .lineage = 1 + RandomSeed() % INT64_MAX,
            .least_mark = is_recorded ? news.purge_mark : UINT64_MAX});
  coordinator_.SetPurgeMark(news.purge_mark);
  peers_.SetView(news.view, news.own_index);
  lease_.OnViewChanged(now);
  has_resigned_ = false;
  for (BudgetAllocator& allocator : allocators_) allocator.OnViewChanged();
  calls_.OnViewChanged(now);
  notices_.OnViewChanged(now);
}

void Cluster::OnViewUnchanged(Instant as_of, uint64_t purge_mark) {
  if (!std::exchange(has_etcd_, true)) LogInfo("etcd is back");
  notices_.OnViewConfirmed(as_of);
  lease_.OnConfirmedByEtcd(as_of);
  coordinator_.SetPurgeMark(purge_mark);
  observer_.OnShardChanged();
}

// If it has us, only etcd can say what goes with it.
void Cluster::OnNewerView(View view) {
  if (!view.IndexOf(address_)) OnView({std::move(view), std::nullopt});
}

void Cluster::OnHello(const Hello& hello) {
  if (membership_ && view().is_cluster() && hello.cluster == view().cluster())
    membership_->Witness({hello.cluster, hello.view, hello.purge_mark});
}

void Cluster::BeforeStep(Instant now) {
  const bool is_cut_off = own_index() && !lease_.Holds(now);
  if (std::exchange(has_resigned_, is_cut_off) != is_cut_off) {
    LogWarning(
        is_cut_off
            ? "neither etcd nor every member confirms the view, so this server "
              "has stopped serving its shard"
            : "the view is confirmed, and this server serves its shard again");
    if (is_cut_off) observer_.OnCutOff();
  }
  // After a stall our share may be another's. etcd or a peer will soon say.
  const bool has_stalled =
      now - std::exchange(ticked_at_, now) > Membership::kLease / 2;
  if (!is_cut_off && !has_stalled) return;
  for (Site& site : coordinator_.sites())
    site.HoldRefreshes(now + std::chrono::seconds(1));
}

void Cluster::Tick() {
  const Instant now = Now();
  BeforeStep(now);
  timer_.Set(now + kTickInterval);
  notices_.Retry();
  calls_.Retry(now);
  lease_.Tick(now);
  ++ticks_;
  for (size_t site = 0; site < allocators_.size(); ++site) {
    allocators_[site].set_in_force(
        coordinator_.site(site).options().scheduler.budget);
    if ((ticks_ + site) % kTicksPerSync == 0) allocators_[site].Tick(has_etcd_);
  }
  // For the purges that agents order, and those that etcd was away for.
  if (recorded_purge_ != coordinator_.agents().last_purge() &&
      !std::exchange(is_recording_, true)) {
    RecordPurges(
        [this](const absl::Status& /*status*/) { is_recording_ = false; });
  }
}

void Cluster::RecordPurges(std::function<void(absl::Status)> done) {
  if (!has_etcd_) return done(absl::UnavailableError("etcd is away"));
  membership_->RecordPurge(
      view().revision(), [this, last_purge = coordinator_.agents().last_purge(),
                          done = std::move(done)](const absl::Status& status) {
        if (status.ok())
          recorded_purge_ = std::max(recorded_purge_, last_purge);
        done(status);
      });
}

// Shows that the view still stood. Without etcd that takes the word of every
// member, since it may be only we who are cut off.
void Cluster::CommitPurge(const std::function<void(absl::Status)>& committed) {
  RecordPurges([this, committed](const absl::Status& status) {
    if (status.ok() || absl::IsAborted(status)) return committed(status);
    calls_.Run(
        Now(),
        {.requests = EmptyNoticeForEach,
         .done = [committed](const absl::StatusOr<v1::PeerReply>& reply) {
           committed(reply.status());
         }});
  });
}

void Cluster::Notify(Selector selector, std::function<void(size_t)> done) {
  selector.StripIgnoredQueries(coordinator_.site_table());
  selector.AddPostedReads(coordinator_.site_table());
  notices_.Route(Now(), selector, std::move(done));
}

void Cluster::Purge(Selector selector,
                    std::function<void(absl::StatusOr<PurgeResult>)> done) {
  selector.StripIgnoredQueries(coordinator_.site_table());
  // The other members have about as many objects as we do.
  Duration work{};
  for (const Site& site : coordinator_.sites())
    work += kPurgeTimePerObject * site.catalog().size();
  calls_.Run(
      Now(),
      {.requests =
           [selector = std::move(selector)](const View& view) {
             std::map<size_t, v1::PeerRequest> requests;
             for (size_t member = 0; member < view.shards(); ++member)
               Encode(selector, selector.keeps_published
                                    ? requests[member].mutable_purge_of_copies()
                                    : requests[member].mutable_purge());
             return requests;
           },
       .done =
           [done =
                std::move(done)](const absl::StatusOr<v1::PeerReply>& reply) {
             if (!reply.ok()) return done(reply.status());
             const std::set<std::string> names(
                 reply->unconfirmed_agents().begin(),
                 reply->unconfirmed_agents().end());
             done(
                 PurgeResult{std::accumulate(reply->matched().begin(),
                                             reply->matched().end(), size_t{0}),
                             {names.begin(), names.end()}});
           },
       .commit =
           [this](const std::function<void(absl::Status)>& committed) {
             CommitPurge(committed);
           },
       .settling = kSettling,
       .work = work});
}

void Cluster::AskOwner(const Url& url, v1::PeerRequest request,
                       PeerCallback done, Duration work) {
  Url keyed = url;
  coordinator_.SiteOf(url).options().rules.routes.StripIgnoredQuery(keyed);
  calls_.Run(Now(), {.requests =
                         [target = keyed.target,
                          request = std::move(request)](const View& view) {
                           return std::map<size_t, v1::PeerRequest>{
                               {view.OwnerOf(target), request}};
                         },
                     .done = std::move(done),
                     .work = work});
}

void Cluster::Publish(const std::string& path, HttpResponse page,
                      std::function<void(absl::Status)> done) {
  const absl::StatusOr<Publication> publication =
      Publication::From(path, std::move(page), coordinator_.site_table());
  if (!publication.ok()) return done(publication.status());
  v1::PeerRequest request;
  request.mutable_publish()->set_path(path);
  Encode(publication->response, request.mutable_publish()->mutable_response());
  AskOwner(
      publication->url, std::move(request),
      [done = std::move(done)](const absl::StatusOr<v1::PeerReply>& reply) {
        done(reply.status());
      });
}

void Cluster::Explain(Url url,
                      std::function<void(absl::StatusOr<std::string>)> done) {
  v1::PeerRequest request;
  Encode(url, request.mutable_explain());
  AskOwner(url, std::move(request), GivingJson(std::move(done)));
}

void Cluster::Fetch(Url url, bool only_compares,
                    std::function<void(absl::StatusOr<std::string>)> done) {
  v1::PeerRequest request;
  Encode(url,
         only_compares ? request.mutable_compare() : request.mutable_refresh());
  AskOwner(url, std::move(request), GivingJson(std::move(done)),
           Probes::kPatience);
}

void Cluster::Warm(const std::string& order,
                   std::function<void(absl::StatusOr<std::string>)> done) {
  const absl::StatusOr<WarmOrder> parsed = ParseWarmOrder(order);
  if (!parsed.ok()) return done(parsed.status());
  v1::PeerRequest request;
  request.set_warm(order);
  AskOwner(parsed->address.url, std::move(request),
           GivingJson(std::move(done)));
}

void Cluster::OnPeerRequest(const v1::PeerRequest& request,
                            const PeerCallback& done) {
  if (request.has_sync()) return done(OnSync(request));
  if (!own_index() || !view().Is(request.cluster(), request.view())) {
    return done(absl::AbortedError("its view of the cluster is another"));
  }
  if (request.has_notices()) return ApplyNotices(request.notices(), done);
  if (request.has_purge()) return ApplyPurge(request.purge(), false, done);
  if (request.has_purge_of_copies())
    return ApplyPurge(request.purge_of_copies(), true, done);
  if (request.has_publish()) {
    v1::Response response = request.publish().response();
    absl::StatusOr<HttpResponse> page = Decode(&response);
    if (!page.ok()) return done(page.status());
    return shard_.Publish(
        request.publish().path(), *std::move(page),
        [this, done](const absl::Status& status) {
          if (absl::IsResourceExhausted(status)) membership_->CheckRoomSoon();
          done(status.ok() ? absl::StatusOr<v1::PeerReply>(v1::PeerReply())
                           : status);
        });
  }
  const auto reply_with = [done](const absl::StatusOr<std::string>& json) {
    if (!json.ok()) return done(json.status());
    v1::PeerReply reply;
    reply.set_explanation(*json);
    done(reply);
  };
  if (request.has_warm()) return shard_.Warm(request.warm(), reply_with);
  if (request.has_refresh() || request.has_compare()) {
    const v1::Url& url =
        request.has_compare() ? request.compare() : request.refresh();
    return shard_.Fetch({url.host(), url.target()}, request.has_compare(),
                        reply_with);
  }
  if (!request.has_explain())
    return done(absl::UnimplementedError("that is from a newer server"));
  shard_.Explain({request.explain().host(), request.explain().target()},
                 reply_with);
}

v1::PeerReply Cluster::OnSync(const v1::PeerRequest& request) {
  const auto allocator = std::ranges::find(allocators_, request.sync().site(),
                                           &BudgetAllocator::site);
  if (allocator != allocators_.end()) return allocator->OnSync(request);
  v1::PeerReply reply;
  view().WriteTo(*reply.mutable_view());
  reply.set_budget(kInfinity);
  reply.set_flags("(it has no such site)");
  return reply;
}

void Cluster::ApplyPurge(const v1::Selection& selection, bool keeps_published,
                         const PeerCallback& done) {
  absl::StatusOr<Selector> selector = Decode(selection);
  if (!selector.ok()) return done(selector.status());
  selector->keeps_published = keeps_published;
  shard_.Purge(*std::move(selector),
               [done](const absl::StatusOr<PurgeResult>& result) {
                 if (!result.ok()) return done(result.status());
                 v1::PeerReply reply;
                 reply.add_matched(result->matched);
                 reply.mutable_unconfirmed_agents()->Assign(
                     result->unconfirmed_agents.begin(),
                     result->unconfirmed_agents.end());
                 done(reply);
               });
}

void Cluster::ApplyNotices(const v1::Notices& notices,
                           const PeerCallback& done) {
  std::vector<Selector> selectors;
  for (const v1::Selection& selection : notices.selections()) {
    absl::StatusOr<Selector> selector = Decode(selection);
    if (!selector.ok()) return done(selector.status());
    selectors.push_back(*std::move(selector));
  }
  // A notice of very many objects takes longer than the caller waits. It then
  // goes on, but is not counted.
  struct Tally {
    void Finish() {
      if (done) std::exchange(done, nullptr)(reply);
    }
    PeerCallback done;
    size_t open = 1;
    v1::PeerReply reply = {};
    std::unique_ptr<Timer> deadline = nullptr;
  };
  const auto tally = std::make_shared<Tally>(Tally{done, selectors.size() + 1});
  for (Selector& selector : selectors) {
    tally->reply.add_matched(0);
    shard_.Notify(
        std::move(selector),
        [tally, index = tally->reply.matched_size() - 1](size_t matched) {
          tally->reply.set_matched(index, matched);
          if (--tally->open == 0) tally->Finish();
        });
  }
  if (--tally->open == 0) return tally->Finish();
  tally->deadline =
      std::make_unique<Timer>(loop_, [late = tally.get()] { late->Finish(); });
  tally->deadline->Set(Now() + kLongestCount);
}

ClusterReport Cluster::Report() const {
  ClusterReport report{.members = view().is_cluster()
                                      ? view().members()
                                      : std::vector<std::string>(),
                       .revision = view().revision(),
                       .address = address_,
                       .own_index = own_index(),
                       .has_etcd = has_etcd_,
                       .is_etcd_full = is_etcd_full_,
                       .has_resigned = has_resigned_};
  for (size_t site = 0; site < allocators_.size(); ++site) {
    const BudgetAllocator& allocator = allocators_[site];
    report.sites.push_back({coordinator_.site(site).options().finds_budget
                                ? allocator.InForce()
                                : allocator.budget(),
                            allocator.Warnings()});
  }
  return report;
}

}  // namespace freshet
