#include "tests/simulation/cluster/memory_etcd.h"

#include <utility>

#include "tests/simulation/cluster/machines.h"

namespace freshet {
namespace {

MemoryEtcd* the_etcd = nullptr;

}  // namespace

MemoryEtcd::MemoryEtcd() { the_etcd = this; }

int64_t MemoryEtcd::RevisionOf(const std::string& key) const {
  const auto found = entries_.find(key);
  return found == entries_.end() ? 0 : found->second.modified;
}

absl::Status MemoryEtcd::Reach() {
  for (auto& [id, lease] : leases_) {
    // etcd gives every lease its whole time again when it comes back.
    if (is_down) lease.end = Now() + lease.lifetime;
  }
  std::erase_if(leases_,
                [](const auto& lease) { return lease.second.end <= Now(); });
  const auto has_lapsed = [this](const auto& entry) {
    return entry.second.lease != 0 && !leases_.contains(entry.second.lease);
  };
  if (std::erase_if(entries_, has_lapsed) > 0) ++revision_;
  return is_down || Machines::Get().current().is_cut_off
             ? absl::UnavailableError("etcd: no answer")
             : absl::OkStatus();
}

struct Etcd::Gateway {};

Etcd::Etcd(std::string prefix) : prefix_(std::move(prefix)) {}
Etcd::~Etcd() = default;

absl::StatusOr<std::unique_ptr<Etcd>> Etcd::Create(const EtcdOptions& options,
                                                   Duration /*timeout*/) {
  return std::unique_ptr<Etcd>(new Etcd(options.prefix));
}

absl::StatusOr<std::vector<Etcd::Entry>> Etcd::List(const std::string& prefix,
                                                    size_t limit,
                                                    const std::string& after) {
  if (absl::Status status = the_etcd->Reach(); !status.ok()) return status;
  listed_at_ = the_etcd->revision_;
  std::vector<Entry> entries;
  for (const auto& [key, entry] : the_etcd->entries_) {
    if (key.starts_with(prefix) && key > after &&
        (limit == 0 || entries.size() < limit))
      entries.push_back(entry);
  }
  return entries;
}

absl::StatusOr<int64_t> Etcd::Commit(const Transaction& transaction) {
  if (absl::Status status = the_etcd->Reach(); !status.ok()) return status;

  for (const auto& [key, revision] : transaction.conditions) {
    if (the_etcd->RevisionOf(key) != revision)
      return absl::AbortedError("the cluster has changed meanwhile");
  }
  const int64_t revision = ++the_etcd->revision_;
  auto& entries = the_etcd->entries_;
  for (const auto& [key, value, lease] : transaction.puts) {
    const int64_t created =
        entries.contains(key) ? entries[key].created : revision;
    entries[key] = {key, value, created, revision, lease};
  }
  for (const auto& [from, to] : transaction.deletions)
    entries.erase(entries.lower_bound(from), entries.lower_bound(to));
  return revision;
}

absl::StatusOr<Etcd::Lease> Etcd::GrantLease(Duration lifetime) {
  if (absl::Status status = the_etcd->Reach(); !status.ok()) return status;
  the_etcd->leases_[++the_etcd->last_lease_] = {lifetime, Now() + lifetime};
  return Lease{the_etcd->last_lease_, lifetime};
}

absl::StatusOr<bool> Etcd::RenewLease(int64_t lease) {
  if (absl::Status status = the_etcd->Reach(); !status.ok()) return status;
  const auto found = the_etcd->leases_.find(lease);
  if (found == the_etcd->leases_.end()) return false;
  found->second.end = Now() + found->second.lifetime;
  return true;
}

absl::Status Etcd::RevokeLease(int64_t lease) {
  absl::Status status = the_etcd->Reach();
  if (status.ok()) the_etcd->leases_.erase(lease);
  return status;
}

}  // namespace freshet
