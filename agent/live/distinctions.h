#ifndef FRESHET_AGENT_LIVE_DISTINCTIONS_H_
#define FRESHET_AGENT_LIVE_DISTINCTIONS_H_

#include <memory>
#include <string>
#include <vector>

#include "cache/keys/variant.h"
#include "cache/rules/routes.h"

namespace freshet {

// What can make a page differ between its readers: the headers that it or any
// of its fragments varies on, and the rules of their routes.
class Distinctions {
 public:
  void Add(const std::shared_ptr<const RouteRules>& rules);
  void Add(const VaryNames& names) { names_ = UnionOf(names_, names); }
  // Returns whether `more` had any that were new.
  bool Add(const Distinctions& more);

  // Readers of one class would all get the same answer to a GET.
  std::string ClassOf(const Headers& request) const;

 private:
  VaryNames names_;
  std::vector<std::shared_ptr<const RouteRules>> rules_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_DISTINCTIONS_H_
