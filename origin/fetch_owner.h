#ifndef FRESHET_ORIGIN_FETCH_OWNER_H_
#define FRESHET_ORIGIN_FETCH_OWNER_H_

#include <cstdint>
#include <memory>
#include <optional>

#include "origin/open_fetches.h"
#include "origin/origin_exchange.h"
#include "origin/pull.h"
#include "scheduler/scheduler_types.h"

namespace freshet {

// What a fetch that has ended means for its object.
enum class FetchVerdict : uint8_t {
  kKeep,
  kOvertaken,   // It may be shared with those who asked before the purge.
  kOneReaders,  // Only something of the first reader's keeps it from others.
  // It may say more of the request than of the page, so neither it nor the old
  // copy is served, and the next reader's own request decides.
  kInconclusive,
  kPersonal,
  kFailed,
  kVoid,       // It reached the origin, but nothing was learnt of the page.
  kNeverLeft,  // It waited too long at the gate, or its readers left.
};

struct EndedFetch {
  OpenFetch fetch;
  OriginAnswer answer = {};
  bool is_published = false;  // The answer is a published page.
  FetchVerdict verdict = FetchVerdict::kVoid;
  // For kNeverLeft: its readers ask again, to be told of the quota.
  bool is_over_quota = false;
  // These two are for kFailed.
  bool concerns_one_reader = false;
  bool is_widespread = false;  // Other pages are failing too.
};

// A copy to answer waiters with.
struct SharedAnswer {
  ObjectId id;
  ObjectKey key;
  std::shared_ptr<const Copy> copy;
  bool is_kept = true;
};

// Whoever a Fetcher works for: it holds the copies, and reaches the waiters.
// No method may call back into the Fetcher.
class FetchOwner {
 public:
  // Sets `held` and `follows_notice` of a fetch that is leaving.
  virtual void OnStart(Instant now, OpenFetch& fetch) = 0;
  virtual bool HasUsableCopy(Instant now, const OpenFetch& fetch) const = 0;
  // The readers that the next second is expected to bring.
  virtual double ReadRate(Instant now, const OpenFetch& fetch) const = 0;
  // The headers that a response is filed by. Unset if the object has gone.
  virtual std::optional<VaryNames> VaryNamesFor(
      const OpenFetch& fetch, const Headers& response) const = 0;

  // Brings the object up to date. Returns the new copy for kKeep and
  // kOvertaken, for which it may take the answer's response, and any usable
  // copy for kFailed and kNeverLeft.
  virtual std::optional<SharedAnswer> OnEnd(Instant now, EndedFetch& ended) = 0;

  // Each waiter gets one of these two in the end. `unshared` are headers for
  // its first reader alone.
  virtual void Answer(const Waiter& waiter, const SharedAnswer& answer,
                      const Headers& unshared) = 0;
  virtual void Refuse(const Waiter& waiter, const ObjectKey& key,
                      Refusal refusal) = 0;
  // These two may come before. `source` reads `feed` from its start.
  virtual void Hint(const Waiter& waiter, const Headers& hints) = 0;
  virtual void Stream(const Waiter& waiter, StreamHead head,
                      const std::shared_ptr<BodyFeed>& feed,
                      std::shared_ptr<BodySource> source) = 0;

 protected:
  ~FetchOwner() = default;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_FETCH_OWNER_H_
