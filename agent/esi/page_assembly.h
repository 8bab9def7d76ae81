#ifndef FRESHET_AGENT_ESI_PAGE_ASSEMBLY_H_
#define FRESHET_AGENT_ESI_PAGE_ASSEMBLY_H_

#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "agent/cache/stored_copy.h"
#include "cache/bodies/esi.h"
#include "cache/keys/object_key.h"

namespace freshet {

// Gathers the fragments of one page, asking for all known includes in parallel.
// It does no I/O: the caller fetches each part and supplies it. Not
// thread-safe.
class PageAssembly {
 public:
  struct Request {
    size_t id;
    const Url* url;  // Lasts as long as the assembly.
  };

  PageAssembly(Url url, std::shared_ptr<const StoredCopy> page);
  PageAssembly(const PageAssembly&) = delete;
  PageAssembly& operator=(const PageAssembly&) = delete;

  const Url& url() const { return url_; }

  // Returns the requests made since the last call.
  std::vector<Request> TakeRequests() { return std::exchange(requests_, {}); }
  // Answers a request. `part` is null if the fetch failed.
  void Supply(size_t id, std::shared_ptr<const StoredCopy> part);

  // Whether every part is there, or the page has failed.
  bool done() const { return missing_ == 0 || !status_.ok(); }
  // An error names the include or the limit at fault.
  const absl::Status& status() const { return status_; }
  // The first include that failed and why, even if the page could go on; or "".
  const std::string& first_failure() const { return first_failure_; }

  // Whether an include failed. If status() is OK, the page used the include's
  // `alt` or left it out.
  bool is_degraded() const { return !first_failure_.empty(); }

  // The page comes first. REQUIRES, for both: done() and status().ok().
  std::vector<const Copy*> Parts() const;
  std::string Body() const;

 private:
  struct Node {
    size_t parent = 0;
    const EsiInclude* include = nullptr;
    const Url* url = nullptr;
    bool is_alt = false;
    bool is_left_out = false;
    size_t replacement = 0;  // The node of its alt, once that is needed.
    std::shared_ptr<const StoredCopy> part = nullptr;
    absl::string_view body = {};
    const EsiTemplate* markup = nullptr;
    size_t first_child = 0;  // Its includes are consecutive nodes from here.
  };

  void Ask(size_t id, const std::optional<Url>& url);
  void Accept(size_t id, std::shared_ptr<const StoredCopy> part);
  bool IsWanted(size_t id) const;
  void Fail(size_t id, absl::string_view cause);
  void Append(const Node& node, std::string& body) const;

  const Url url_;
  std::deque<Node> nodes_;
  std::vector<Request> requests_;
  size_t missing_ = 0;
  size_t bytes_ = 0;
  std::string first_failure_;
  absl::Status status_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_ESI_PAGE_ASSEMBLY_H_
