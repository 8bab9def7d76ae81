#ifndef FRESHET_AGENT_CACHE_PENDING_REQUESTS_H_
#define FRESHET_AGENT_CACHE_PENDING_REQUESTS_H_

#include <algorithm>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <vector>

#include "agent/cache/copy_store.h"
#include "agent/cache/read_result.h"
#include "base/metrics.h"
#include "http/body_feed.h"
#include "protocol/messages.h"

namespace freshet {

// A read that waits for its answer.
struct Reader {
  Url url;
  Headers headers;  // Only those that may be shared.
  ReadCallback done;
  // A relay's child counts its own reads, and may have had a newer copy from
  // another parent.
  bool is_child = false;
  bool takes_language_lists = true;
  Streaming streaming = Streaming::kNone;
  std::string cookies = {};        // As Pull.cookies.
  std::stop_token departure = {};  // Stopped once nobody wants the answer.
  bool is_for_listeners = false;   // As in a Pull.
  // After this it goes to the origin rather than ask again, since the parent
  // may be of a release that refuses for as long as purges come.
  Instant patient_until = kNever;
  bool has_stream = false;
};

// A body that arrives for a request, and may become its copy.
struct SharedStream {
  std::shared_ptr<const StreamHead> head;
  std::shared_ptr<BodyFeed> feed;
  // Null if the origin writes it, not the parent.
  std::shared_ptr<FeedWriter> writer = nullptr;
  bool is_interrupted = false;  // That parent has been lost.
};

// One request for an object, to the parent or else to the origin.
struct PendingRequest {
  struct Outcome {
    std::vector<Reader> to_retry;  // They must be read for again.
    uint32_t reads = 0;            // Of our own readers who got the copy.
  };

  UpstreamRequest ToUpstream() const;

  void Hint(const Headers& hints);
  // For a body that is the first reader's alone.
  void StreamToFirst(StreamHead head, std::shared_ptr<BodySource> source);
  // Gives `stream` to those whom it suits, from `readers[first]` on. Returns
  // how many of them are our own.
  uint32_t ShareStream(size_t first = 0);
  // Null unless all of `stream` has come.
  std::shared_ptr<const std::string> StreamedBody() const {
    return stream ? stream->feed->Whole() : nullptr;
  }

  // Each answers the readers. `stored` is filed under `variant`, and is null if
  // its body did not come.
  Outcome Answer(const std::string& variant,
                 const std::shared_ptr<const StoredCopy>& stored, bool is_kept);
  // `slot` is what the store has for `key`, or null.
  Outcome Refuse(Instant now, Refusal refusal, const CopyStore::Slot* slot);

  uint64_t id;
  ObjectKey key;
  Headers headers;
  CacheStatus::Source cause;
  Instant began;
  std::shared_ptr<const StoredCopy> held;  // The answer may omit its body.
  std::vector<Reader> readers = {};
  bool for_first_reader = false;  // `headers` are those of readers[0].
  std::string cookies = {};  // That reader's, unless they are not to be sent.
  Headers unshared_headers = {};  // For the first reader.
  std::optional<SharedStream> stream = std::nullopt;
};

// An agent's requests that await their answers. Readers join the newest for
// their object, unless it is *closed*: its answer may then be older than a
// purge or a write, and is only for those who asked before.
class PendingRequests {
 public:
  // Opens the request for `key`, unless there is one. `lookup` is what the
  // store has for it.
  PendingRequest& Open(Instant now, const ObjectKey& key,
                       const Headers& headers, const CopyStore::Lookup& lookup);
  // Has the reader wait for its object, as the last of the request's readers.
  PendingRequest& Join(Instant now, Reader reader,
                       const CopyStore::Lookup& lookup);
  // These two give nothing if the request has ended.
  PendingRequest* Find(uint64_t id);
  std::optional<PendingRequest> End(Instant now, uint64_t id);

  bool HasUnsent() const {
    return !requests_.empty() && requests_.rbegin()->first > last_sent_;
  }
  // The oldest, which then counts as sent. REQUIRES: there is one.
  const PendingRequest& TakeUnsent();
  // For when the stream has changed, so that what was sent will get no answer.
  void MarkAllUnsent();
  // The sent requests whose readers have doubled since the parent was told, or
  // have all left.
  bool HasCrowds() const { return !crowded_.empty() || !abandoned_.empty(); }
  std::vector<Crowd> TakeCrowds();
  // Ends the requests whose readers have all left. O(N).
  void DropAbandoned(Instant now);

  void Close(const Url& url);
  // For a barrier. One that streams stays open, as the parent refuses it first
  // if the purge names it.
  void CloseAllSent() { closed_until_ = std::max(closed_until_, last_sent_); }
  // The request's body begins to arrive.
  void BeginStream(PendingRequest& request, SharedStream stream);
  // Ends every request, and hands over its readers.
  std::vector<Reader> TakeReaders();

  uint64_t opened() const { return last_id_; }
  const SecondsHistogram& durations() const { return durations_; }

 private:
  void Unlist(const PendingRequest& request);

  std::map<uint64_t, PendingRequest> requests_;
  std::map<ObjectKey, uint64_t> newest_;
  uint64_t closed_until_ = 0;
  uint64_t last_id_ = 0;
  uint64_t last_sent_ = 0;
  std::set<uint64_t> crowded_;
  std::vector<Crowd> abandoned_;
  SecondsHistogram durations_;
};

CacheStatus::Source CauseOfMiss(const CopyStore::Lookup& lookup);

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_PENDING_REQUESTS_H_
