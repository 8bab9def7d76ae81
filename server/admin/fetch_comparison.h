// Finds out, from a few fetches of one page, how the origin's answer differs
// from the copy, from one render to the next, and from one reader to another.

#ifndef FRESHET_SERVER_ADMIN_FETCH_COMPARISON_H_
#define FRESHET_SERVER_ADMIN_FETCH_COMPARISON_H_

#include <memory>
#include <string>
#include <vector>

#include "cache/copy.h"
#include "server/site/probes.h"

namespace freshet {

class FetchComparison {
 public:
  // `request` is as for a refresh. `copy` may be null. For a metered origin it
  // leaves out the requests as other readers.
  FetchComparison(Url url, const Headers& request,
                  std::shared_ptr<const Copy> copy, RouteRules rules,
                  bool is_metered);

  const std::vector<Headers>& requests() const { return requests_; }
  // The JSON of /api/fetch, given the answers to those.
  std::string Json(const Probes::Answers& answers) const;
  static std::string JsonOf(const Url& url, int status,
                            const std::vector<std::string>& findings);

 private:
  using Findings = std::vector<std::string>;

  void CompareWithCopy(const HttpResponse& answer, Findings& findings) const;
  void CompareRenders(const Probes::Answers& answers, Findings& findings) const;

  Url url_;
  std::shared_ptr<const Copy> copy_;
  RouteRules rules_;
  // The first and the last are the same. Those between each differ in a header.
  std::vector<Headers> requests_;
  std::vector<std::string> varied_;  // Those headers.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_FETCH_COMPARISON_H_
