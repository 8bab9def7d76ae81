#ifndef FRESHET_AGENT_CACHE_SERVED_DIRECTLY_H_
#define FRESHET_AGENT_CACHE_SERVED_DIRECTLY_H_

#include <chrono>
#include <set>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "base/bounds.h"
#include "base/time.h"
#include "cache/keys/object_key.h"
#include "protocol/messages.h"

namespace freshet {

// URLs whose readers this edge has answered from the origin. A parent's copy of
// one may be older than what they saw, so the parent must be told. Past a
// bound, it is told that every URL was.
class ServedDirectly {
 public:
  void Note(const Url& url) {
    constexpr size_t kMaxBytes = 16 << 20;
    if (bytes_ >= kMaxBytes && url.host != kEveryHost &&
        !untold_.contains(url)) {
      NoteBound(Bound::kDirectReads);
      return Note({kEveryHost, "/"});
    }
    if (!untold_.insert(url).second) return;
    bytes_ += sizeof url + url.host.size() + url.target.size();
    newly_noted_.push_back(url);
  }
  // Hands over each once, to be kept where a crash does not lose it.
  std::vector<Url> TakeNewlyNoted() { return std::exchange(newly_noted_, {}); }
  bool empty() const { return untold_.empty() && awaiting_renewal_.empty(); }
  std::vector<Url> Untold() const { return {untold_.begin(), untold_.end()}; }

  // The server knows of them now. Until it has fetched one again, though, some
  // relay may still have the older copy, so it is remembered for a while.
  void OnTold(Instant now) {
    if (!untold_.empty()) renewed_by_ = now + std::chrono::minutes(2);
    awaiting_renewal_.merge(untold_);
    untold_.clear();
    newly_noted_.clear();
    bytes_ = 0;
  }
  void OnRenewed(const Url& url) {
    if (!awaiting_renewal_.empty()) awaiting_renewal_.erase(url);
  }
  // The new parent is a relay, so it must be told of those too.
  void OnJoinedRelay() {
    for (const Url& url : std::exchange(awaiting_renewal_, {})) Note(url);
  }
  void DropExpired(Instant now) {
    if (renewed_by_ <= now) awaiting_renewal_.clear();
  }

  // Within a session, the parent is told by a ping. Until its pong, a copy that
  // arrives may be from before. Each OnPingSent is matched by one OnPong.
  void OnPingSent(const Url& url) { awaiting_pong_.insert(url); }
  void OnPong(const Url& url) {
    awaiting_pong_.erase(awaiting_pong_.find(url));
  }
  bool IsAwaitingPong(const Url& url) const {
    return awaiting_pong_.contains(url);
  }
  std::multiset<Url> TakeAwaitingPong() {
    return std::exchange(awaiting_pong_, {});
  }

 private:
  std::multiset<Url> awaiting_pong_;
  absl::flat_hash_set<Url> untold_;
  std::vector<Url> newly_noted_;
  size_t bytes_ = 0;
  absl::flat_hash_set<Url> awaiting_renewal_;
  Instant renewed_by_ = {};
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_SERVED_DIRECTLY_H_
