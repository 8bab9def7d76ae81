// The Coordinator as one shard of a cluster.

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "freshet/v1/edge.pb.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

// A version is a revision of etcd followed by a count. The top bit is the
// agents'.
constexpr int kCountBits = 32;
constexpr uint64_t kVersionMask = INT64_MAX;

}  // namespace

void Coordinator::TakeShard(Instant now, ShardTerms terms) {
  const uint64_t first_version =
      (terms.view.revision() << kCountBits) & kVersionMask;
  next_version_ = terms.view.cluster() == shard_.view.cluster()
                      ? std::max(next_version_, first_version)
                      : first_version;
  // In a view that we never saw, orders for our objects may have gone
  // elsewhere.
  const bool has_skipped =
      !shard_.view.Is(terms.view.cluster(), terms.view.previous_revision());
  options_.history.lineage = terms.lineage;
  shard_ = std::move(terms);
  shard_began_ = now;
  purge_before_shard_ = agents_.last_purge();
  for (ObjectId id = 0; id < catalog_.id_limit(); ++id) {
    if (!catalog_.records().Has(id)) continue;
    if (!Owns(catalog_.UrlOf(id))) {
      Drop(id);
    } else if (has_skipped) {
      Disown(now, id);
    }
  }
}

bool Coordinator::Owns(const Url& url) const {
  return shard_.view.OwnerOf(url.target) == shard_.member;
}

std::optional<PurgeId> Coordinator::LastPurgeSeenBy(
    const v1::Hello& hello) const {
  if (hello.lineage() == options_.history.lineage) return hello.last_barrier();
  if (shard_.view.is_cluster() && hello.purge_mark() >= shard_.least_mark)
    return purge_before_shard_;
  return std::nullopt;
}

void Coordinator::SetBudget(double budget) {
  // Each change brings a replan.
  constexpr double kLeastRise = 1.002;
  double& present = options_.scheduler.budget;
  if (budget < present || budget > kLeastRise * present)
    scheduler_.SetBudget(present = budget);
}

}  // namespace freshet
