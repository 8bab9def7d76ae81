#ifndef FRESHET_AGENT_ESI_PAGE_MEMO_H_
#define FRESHET_AGENT_ESI_PAGE_MEMO_H_

#include <cstddef>
#include <memory>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "agent/esi/page_assembly.h"

namespace freshet {

// The pages that were lately made of shared parts only, by those parts, so that
// each is joined and compressed once. Use it on one thread.
class PageMemo {
 public:
  // REQUIRES: the assembly is done, and has not failed.
  std::shared_ptr<const StoredCopy> Finish(const PageAssembly& assembly);

 private:
  using Pages =
      absl::flat_hash_map<std::string, std::shared_ptr<const StoredCopy>>;

  Pages recent_;  // When it is full, it replaces `older_`.
  Pages older_;
  size_t recent_bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_ESI_PAGE_MEMO_H_
