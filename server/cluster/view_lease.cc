#include "server/cluster/view_lease.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"

namespace freshet {

void ViewLease::OnViewChanged(Instant now) {
  confirmed_at_ = now;
  members_.assign(peers_.view().shards(), {});
}

void ViewLease::Tick(Instant now) {
  const Duration interval = term_ / 5;
  if (now < std::max(confirmed_at_ + interval, ask_at_) || !peers_.own_index())
    return;
  ask_at_ = now + interval;
  for (size_t index = 0; index < members_.size(); ++index) {
    if (std::exchange(members_[index].is_asked, true)) continue;
    v1::PeerRequest request;
    request.mutable_sync();
    peers_.Call(index, std::move(request), 2 * interval,
                [this, index, now, generation = peers_.generation()](
                    const absl::StatusOr<v1::PeerReply>& reply) {
                  if (generation == peers_.generation())
                    OnReply(members_[index], now, reply);
                });
  }
}

void ViewLease::OnReply(Member& member, Instant asked_at,
                        const absl::StatusOr<v1::PeerReply>& reply) {
  member.is_asked = false;
  // gRPC tells a closed port from a silent one only in words.
  if (reply.ok()
          ? reply->view().cluster() == 0
          : absl::StrContains(absl::AsciiStrToLower(reply.status().message()),
                              "connection refused")) {
    member.idle_at = asked_at;
  } else if (reply.ok() && reply->view().cluster() == peers_.view().cluster() &&
             reply->view().revision() <= peers_.view().revision()) {
    member.agreed_at = asked_at;
  }
}

bool ViewLease::Holds(Instant now) const {
  if (now < confirmed_at_ + term_) return true;
  size_t agreed = 0;
  for (size_t index = 0; index < members_.size(); ++index) {
    if (index == peers_.own_index() ||
        members_[index].agreed_at > now - term_) {
      ++agreed;
    } else if (members_[index].idle_at <= now - term_) {
      return false;
    }
  }
  return 2 * agreed > members_.size();
}

}  // namespace freshet
