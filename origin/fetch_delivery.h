#ifndef FRESHET_ORIGIN_FETCH_DELIVERY_H_
#define FRESHET_ORIGIN_FETCH_DELIVERY_H_

#include <utility>
#include <vector>

#include "origin/fetch_owner.h"
#include "origin/recent_failures.h"

namespace freshet {

// Says what an ended fetch means, and gives each of its waiters an answer. An
// answer that may be shared belongs to all who were waiting for it, even if it
// has expired or been purged since they asked. Those whom it does not suit ask
// again. That always ends, as each fetch answers the waiter that it was for.
class FetchDelivery {
 public:
  // Both must outlive it.
  FetchDelivery(const FetchRules& rules, FetchOwner& owner)
      : rules_(rules), owner_(owner) {}

  static FetchVerdict Judge(const EndedFetch& ended);

  // Tells the owner, and then the waiters.
  void Deliver(Instant now, EndedFetch ended);

  // The waiters who must ask again.
  std::vector<Waiter> TakeUnanswered() {
    return std::exchange(unanswered_, {});
  }

  const RecentFailures& failures() const { return failures_; }
  void EndBackOff(const ObjectKey& key) { failures_.Forget(key); }

 private:
  void Share(const OpenFetch& fetch, Waiter& waiter, const SharedAnswer& shared,
             const Headers& unshared);
  void Withhold(Instant now, const EndedFetch& ended, Waiter& waiter);
  void Fail(Instant now, const EndedFetch& ended, Waiter& waiter);
  void AskAgain(const OpenFetch& fetch, Waiter& waiter);

  const FetchRules& rules_;
  FetchOwner& owner_;
  RecentFailures failures_;
  std::vector<Waiter> unanswered_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_FETCH_DELIVERY_H_
