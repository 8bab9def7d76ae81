#include "server/cluster/membership.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "base/json.h"
#include "server/cluster/etcd_pages.h"

namespace freshet {
namespace {

constexpr Duration kPollInterval = std::chrono::milliseconds(200);
constexpr const char* kMembersKey = "state/members/";
constexpr const char* kPurgesKey = "state/purges";
constexpr const char* kRestoreKey = "state/restore";

// JSON numbers hold 53 bits.
constexpr uint64_t kGreatestClusterId = uint64_t{1} << 52;

uint64_t WholeAt(const json::value& object, absl::string_view key) {
  return static_cast<uint64_t>(std::clamp<double>(
      NumberAt(object, key).value_or(0), 0, kGreatestClusterId));
}

uint64_t NewClusterId() { return 1 + RandomSeed() % kGreatestClusterId; }

}  // namespace

Membership::Membership(EventLoop& loop, std::unique_ptr<Etcd> etcd,
                       std::shared_ptr<PageLedger> ledger, std::string address,
                       Listeners listeners)
    : loop_(loop),
      listeners_(std::move(listeners)),
      etcd_(std::move(etcd)),
      ledger_(std::move(ledger)),
      address_(std::move(address)),
      timer_(thread_.loop(), [this] { Tick(); }) {
  thread_.loop().Post([this] { Tick(); });
}

Membership::~Membership() {
  thread_.Join();
  if (lease_ != 0) etcd_->RevokeLease(lease_).IgnoreError();
}

void Membership::Tick() {
  absl::Status status = KeepLease();
  if (status.ok() || absl::IsResourceExhausted(status)) status.Update(Follow());
  if (!status.ok() && !absl::IsAborted(status)) {
    loop_.Post(
        [on_failure = listeners_.on_failure, status] { on_failure(status); });
  }
  if (check_room_at_ <= Now() && !absl::IsUnavailable(status)) CheckRoom();
  timer_.Set(Now() + kPollInterval);
}

// A full etcd still answers reads, but grants no lease. This one is left to
// expire.
void Membership::CheckRoom() {
  const absl::Status status = etcd_->GrantLease(kLease).status();
  check_room_at_ = Now() + std::chrono::seconds(status.ok() ? 10 : 1);
  if (status.ok() || absl::IsResourceExhausted(status))
    loop_.Post([on_room = listeners_.on_room, is_full = !status.ok()] {
      on_room(is_full);
    });
}

void Membership::CheckRoomSoon() {
  thread_.loop().Post([this] { check_room_at_ = Now(); });
}

void Membership::Witness(const ClusterMarks& marks) {
  thread_.loop().Post([this, marks] { detector_.Witness(marks); });
}

// Whether the view is of a cluster that took the place of ours after a restore.
bool Membership::IsRestoredFromOurs(const State& state) const {
  return announced_cluster_ != 0 &&
         WholeAt(state.restore, "from") == announced_cluster_ &&
         WholeAt(state.restore, "to") == state.marks.cluster;
}

// The members stay as we last knew them, so that no page has a new owner before
// its old one has repaired it.
absl::Status Membership::Refound(const State& state) {
  const uint64_t cluster = NewClusterId();
  const json::value last_view = ParseJsonObject(announced_.value)
                                    .value_or(state.stored_view.get_object());
  const json::object view{{"cluster", cluster},
                          {"previous", 0},
                          {"members", ArrayAt(last_view, "members")}};
  const ClusterMarks& newest = detector_.newest();
  json::array ended;
  ended.push_back(json::object{{"cluster", newest.cluster}});
  for (const uint64_t earlier : detector_.ended())
    ended.push_back(json::object{{"cluster", earlier}});
  const json::object restore{
      {"ended", std::move(ended)},
      {"from", newest.cluster},
      {"to", cluster},
      {"at", state.revision},
      {"last_view",
       std::max(newest.view,
                newest.cluster == state.marks.cluster ? state.marks.view : 0)}};
  return etcd_
      ->Commit({.conditions = {{kViewKey, state.view.modified}},
                .puts = {{kViewKey, SerializeJson(view)},
                         {kRestoreKey, SerializeJson(restore)}}})
      .status();
}

absl::Status Membership::RepairPages(const State& state) {
  // In a view that we missed, others may have changed our pages.
  if (std::cmp_less(announced_.modified, WholeAt(state.restore, "last_view")))
    return absl::OkStatus();
  const uint64_t restored_at = WholeAt(state.restore, "at");
  const bool others_may_have_purged =
      WholeAt(state.stored_view, "previous") != 0 &&
      state.marks.purge > restored_at;
  return EtcdPages::Repair(
      *etcd_, *ledger_,
      {static_cast<int64_t>(restored_at), others_may_have_purged},
      [this] { return KeepLease(); });
}

absl::Status Membership::KeepLease() {
  const Instant now = Now();
  if (lease_ != 0 && renew_at_ <= now) {
    const absl::StatusOr<bool> is_alive = etcd_->RenewLease(lease_);
    if (!is_alive.ok()) return is_alive.status();
    if (!*is_alive) lease_ = 0;
  }
  if (lease_ == 0) {
    const absl::StatusOr<Etcd::Lease> lease = etcd_->GrantLease(kLease);
    if (!lease.ok()) return lease.status();
    lease_ = lease->id;
    loop_.Post([on_lease = listeners_.on_lease, lifetime = lease->lifetime] {
      on_lease(lifetime);
    });
  }
  if (renew_at_ <= now) renew_at_ = now + kLease / 6;
  return absl::OkStatus();
}

absl::Status Membership::Follow() {
  const Instant as_of = Now();
  detector_.Witness({.cluster = announced_cluster_,
                     .publish = static_cast<uint64_t>(ledger_->last_write())});
  const absl::StatusOr<State> state = Read();
  if (!state.ok()) return state.status();
  if (detector_.HasGoneBack(state->marks)) return Refound(*state);
  detector_.Accept(state->marks);
  for (const json::value& earlier : ArrayAt(state->restore, "ended"))
    detector_.NoteEnded(WholeAt(earlier, "cluster"));
  if (IsRestoredFromOurs(*state)) lead_from_ = Now() + kLease / 2;
  absl::Status status = Register(*state);
  if (!state->members.empty() && state->members[0].lease == lease_ &&
      lead_from_ <= Now())
    status.Update(Lead(*state));
  if (state->view.modified == 0) return status;
  if (state->view.modified != announced_.modified ||
      state->view.value != announced_.value) {
    status.Update(Announce(*state));
  } else {
    loop_.Post([listener = listeners_.on_unchanged, as_of,
                mark = state->marks.purge] { listener(as_of, mark); });
  }
  return status;
}

absl::StatusOr<Membership::State> Membership::Read() {
  absl::StatusOr<std::vector<Etcd::Entry>> entries = etcd_->List("state/");
  if (!entries.ok()) return entries.status();
  State state;
  for (Etcd::Entry& entry : *entries) {
    if (entry.key == kPurgesKey) {
      state.marks.purge = entry.modified;
    } else if (entry.key == kPublishesKey) {
      state.marks.publish = entry.modified;
    } else if (entry.key == kRestoreKey) {
      state.restore = ParseJsonObject(entry.value).value_or(json::object());
    } else if (entry.key == kViewKey) {
      state.view = std::move(entry);
    } else if (entry.key.starts_with(kMembersKey)) {
      entry.key.erase(0, std::strlen(kMembersKey));
      state.members.push_back(std::move(entry));
    }
  }
  std::ranges::sort(state.members, {}, &Etcd::Entry::created);
  state.stored_view =
      ParseJsonObject(state.view.value).value_or(json::object());
  state.marks.cluster = WholeAt(state.stored_view, "cluster");
  state.marks.view = state.view.modified;
  state.revision = etcd_->listed_at();
  return state;
}

absl::Status Membership::Register(const State& state) {
  const auto own =
      std::ranges::find(state.members, address_, &Etcd::Entry::key);
  joined_ =
      own != state.members.end() && own->lease == lease_ ? own->created : 0;
  if (joined_ != 0 || lease_ == 0) return absl::OkStatus();
  if (own != state.members.end()) {
    return absl::AlreadyExistsError(
        absl::StrCat(address_,
                     " is a member already; waiting for that lease to end. If "
                     "it does not, two servers have one --advertise"));
  }
  if (state.members.size() >= kMostMembers) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the cluster has ", kMostMembers, " members, which is the limit"));
  }
  const std::string key = kMembersKey + address_;
  return etcd_->Commit({.conditions = {{key, 0}}, .puts = {{key, "", lease_}}})
      .status();
}

absl::Status Membership::Lead(const State& state) {
  json::array members;
  for (const Etcd::Entry& member : state.members)
    members.push_back({{"address", member.key}, {"joined", member.created}});
  const json::value& present = state.stored_view;
  // Wait until two polls agree, so that servers that join or leave together
  // cause only one new view.
  const std::string listed = SerializeJson(members);
  if (std::exchange(last_members_, listed) != listed ||
      ArrayAt(present, "members") == members)
    return absl::OkStatus();

  uint64_t cluster = WholeAt(present, "cluster");
  if (cluster == 0) cluster = NewClusterId();
  const json::object view{{"cluster", cluster},
                          {"previous", state.view.modified},
                          {"members", std::move(members)}};
  return etcd_
      ->Commit({.conditions = {{kMembersKey + address_, joined_},
                               {kViewKey, state.view.modified}},
                .puts = {{kViewKey, SerializeJson(view)}}})
      .status();
}

absl::Status Membership::Announce(const State& state) {
  const json::value& stored = state.stored_view;
  std::vector<std::string> addresses;
  std::optional<size_t> own_index;
  for (const json::value& member : ArrayAt(stored, "members")) {
    // Match by join revision, since an earlier process may have had our
    // address.
    if (joined_ != 0 &&
        WholeAt(member, "joined") == static_cast<uint64_t>(joined_))
      own_index = addresses.size();
    addresses.push_back(TextAt(member, "address"));
  }
  if (WholeAt(stored, "cluster") == 0 || addresses.empty() ||
      !std::ranges::all_of(addresses, [](const std::string& address) {
        return ParseTcpAddress(address).ok();
      })) {
    return absl::DataLossError(absl::StrCat(
        "etcd's key ", kViewKey, " is not a view; is --etcd-prefix right?"));
  }
  ViewNews news{View(WholeAt(stored, "cluster"), state.view.modified,
                     WholeAt(stored, "previous"), std::move(addresses)),
                own_index, state.marks.purge};
  absl::StatusOr<std::vector<Publication>> published = TakeUpPages(news, state);
  if (!published.ok()) return published.status();
  news.published = *std::move(published);
  news.follows_restore = IsRestoredFromOurs(state);
  announced_cluster_ = news.view.cluster();
  announced_ = state.view;
  loop_.Post([on_view = listeners_.on_view, news = std::move(news)] {
    on_view(news);
  });
  return absl::OkStatus();
}

// Returns the pages that this server owns in the new view.
absl::StatusOr<std::vector<Publication>> Membership::TakeUpPages(
    const ViewNews& news, const State& state) {
  if (absl::Status status =
          IsRestoredFromOurs(state) ? RepairPages(state) : absl::OkStatus();
      !status.ok())
    return status;
  absl::StatusOr<std::vector<EtcdPages::Listed>> listed =
      news.own_index ? EtcdPages::List(*etcd_, [this] { return KeepLease(); })
                     : std::vector<EtcdPages::Listed>();
  if (!listed.ok()) return listed.status();
  PageLedger::Pages owned{news.view, news.own_index};
  std::vector<Publication> published;
  for (auto& [page, revision] : *listed) {
    if (!owned.Owns(page.url)) continue;
    owned.entries[page.url] = {revision};
    published.push_back(std::move(page));
  }
  ledger_->Reset(std::move(owned));
  return published;
}

void Membership::RecordPurge(uint64_t view_revision,
                             std::function<void(absl::Status)> done) {
  thread_.loop().Post([this, view_revision, done = std::move(done),
                       asked_at = Now()] {
    absl::Status status;
    // One write to etcd covers all the purges that were queued before it began.
    if (const Instant now = Now();
        purge_recorded_at_ <= asked_at || purge_recorded_in_ != view_revision) {
      const absl::StatusOr<int64_t> revision =
          now - asked_at > kLease / 3
              ? absl::UnavailableError("etcd is too slow")
              : etcd_->Commit({.conditions = {{kViewKey, view_revision}},
                               .puts = {{kPurgesKey, ""}}});
      status = revision.status();
      // etcd may be restored before we next read it.
      detector_.Witness({.cluster = announced_cluster_,
                         .purge = static_cast<uint64_t>(revision.value_or(0))});
      purge_recorded_at_ = status.ok() ? now : Instant::min();
      purge_recorded_in_ = view_revision;
    }
    loop_.Post([done, status] { done(status); });
  });
}

}  // namespace freshet
