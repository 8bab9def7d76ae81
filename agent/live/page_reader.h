#ifndef FRESHET_AGENT_LIVE_PAGE_READER_H_
#define FRESHET_AGENT_LIVE_PAGE_READER_H_

#include <memory>
#include <optional>

#include "agent/esi/page_memo.h"
#include "agent/live/page_source.h"
#include "agent/serve/cache_client.h"

namespace freshet {

// Reads pages for listeners from an agent's cache, and assembles them. It never
// asks the origin for one reader. Use it on one serving loop only.
class PageReader final : public PageSource {
 public:
  // Both must outlive it.
  PageReader(CacheClient& cache, PageMemo& pages)
      : cache_(cache), pages_(pages) {}

  void Read(const Url& url, const Headers& request, Urgency urgency,
            Done done) override;
  std::shared_ptr<const RouteRules> RulesFor(const Url& url) override {
    return cache_.SharedRulesFor(url);
  }
  void CountReads(const ObjectKey& key, uint32_t count) override {
    cache_.CountReads(key, count);
  }

 private:
  struct Job;
  struct Part;

  // `include` is the id of the assembly's request, unless it is the page.
  void Ask(const std::shared_ptr<Job>& job, Url url,
           std::optional<size_t> include);
  void Take(Job& job, const Part& part, const ReadResult& result);
  bool IsUnshared(const Part& part, const ReadResult& result);
  void Advance(const std::shared_ptr<Job>& job);
  void Conclude(Job& job);

  CacheClient& cache_;
  PageMemo& pages_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_PAGE_READER_H_
