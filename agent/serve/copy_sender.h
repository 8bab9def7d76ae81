#ifndef FRESHET_AGENT_SERVE_COPY_SENDER_H_
#define FRESHET_AGENT_SERVE_COPY_SENDER_H_

#include <functional>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "agent/serve/cache_client.h"
#include "agent/serve/reader_request.h"
#include "agent/serve/reply_files.h"
#include "agent/serve/request_tally.h"

namespace freshet {

// Sends copies to readers, so that no large body holds up the loop or escapes
// the memory limit: it is compressed on a worker, and counted until its last
// reader has it. Use it on one serving loop only.
class CopySender {
 public:
  // Told of a reader whose copy there is no memory to hold on to.
  using NoRoom = std::function<void(const RequestRef&, const Copy&)>;

  // The first three must outlive it.
  CopySender(EventLoop& loop, CacheClient& cache, RequestTally& tally,
             NoRoom on_no_room)
      : loop_(loop),
        cache_(cache),
        tally_(tally),
        on_no_room_(std::move(on_no_room)) {}

  // For a plain hit, which needs no ReaderRequest. Returns false if it takes
  // Send after all.
  bool TrySendHit(Instant now, const HttpRequest& request, const Url& url,
                  const HitTable::Hit& hit, const Responder& responder);
  void Send(const RequestRef& request,
            const std::shared_ptr<const StoredCopy>& stored);

  // Call it several times a second.
  void TrimFiles(Instant now) { files_.Trim(now, cache_.spare_memory()); }

 private:
  bool Hold(const HttpRequest& request, const StoredCopy& stored, Reply& reply);
  bool CompressFirst(const RequestRef& request,
                     const std::shared_ptr<const StoredCopy>& stored,
                     Coding coding);

  EventLoop& loop_;
  CacheClient& cache_;
  RequestTally& tally_;
  const NoRoom on_no_room_;
  ReplyFiles files_;
  // The codings that workers are making, and who waits for each.
  std::map<std::pair<const StoredCopy*, Coding>, std::vector<RequestRef>> jobs_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_COPY_SENDER_H_
