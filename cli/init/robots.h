#ifndef FRESHET_CLI_INIT_ROBOTS_H_
#define FRESHET_CLI_INIT_ROBOTS_H_

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace freshet {

// What a robots.txt lets one crawler read (RFC 9309).
class Robots {
 public:
  // Allows everything.
  Robots() = default;
  // Takes the rules for `agent`, or else those for "*".
  Robots(absl::string_view text, absl::string_view agent);

  bool Allows(absl::string_view target) const;
  const std::vector<std::string>& sitemaps() const { return sitemaps_; }

 private:
  struct Rule {
    std::string pattern;
    bool allows;
  };

  std::vector<Rule> rules_;
  std::vector<std::string> sitemaps_;
};

}  // namespace freshet

#endif  // FRESHET_CLI_INIT_ROBOTS_H_
