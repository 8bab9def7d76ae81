#ifndef FRESHET_AGENT_ESI_ASSEMBLER_H_
#define FRESHET_AGENT_ESI_ASSEMBLER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "agent/cache/read_result.h"
#include "agent/esi/page_assembly.h"
#include "agent/esi/page_memo.h"
#include "agent/origins.h"
#include "agent/serve/cache_client.h"
#include "agent/serve/copy_sender.h"
#include "agent/serve/request_tally.h"
#include "agent/serve/response_writer.h"

namespace freshet {

// Wraps a response that is one reader's, so that it can be a part of a page.
std::shared_ptr<const StoredCopy> PersonalCopy(HttpResponse response,
                                               const RouteRules& rules);

// A plain GET of `url` on a reader's behalf. Its credentials go only to the
// host that it sent them to.
HttpRequest PersonalRequest(const Url& url, const HttpRequest& reader);

// Assembles the ESI pages of one serving loop, from the cache and, for what is
// private, from the origin. Use it on that loop only.
class Assembler {
 public:
  // All must outlive it.
  Assembler(CacheClient& cache, PageMemo& pages, Origins& origins,
            CopySender& copies, ResponseWriter& writer, RequestTally& tally)
      : cache_(cache),
        pages_(pages),
        origins_(origins),
        copies_(copies),
        writer_(writer),
        tally_(tally) {}

  // Hands the page to the writer, assembled first if it is a template. That is
  // at once if every part is in memory.
  void Serve(const RequestRef& request, std::shared_ptr<const StoredCopy> page);
  // Fetches a part of the reader's page with the reader's credentials, within
  // the origin's quota.
  void FetchPersonal(const HttpClient& origin, const Url& url,
                     const ReaderRequest& reader,
                     const HttpClient::Callback& done);

  bool has_seen_template() const { return has_seen_template_; }

 private:
  struct Job;

  void Advance(const std::shared_ptr<Job>& job);
  void Read(const std::shared_ptr<Job>& job, PageAssembly::Request request);
  void Take(const std::shared_ptr<Job>& job, PageAssembly::Request request,
            bool has_credentials, ReadResult result);
  void SupplyPersonal(Job& job, PageAssembly::Request request,
                      HttpResponse response);

  CacheClient& cache_;
  PageMemo& pages_;
  Origins& origins_;
  CopySender& copies_;
  ResponseWriter& writer_;
  RequestTally& tally_;
  bool has_seen_template_ = false;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_ESI_ASSEMBLER_H_
