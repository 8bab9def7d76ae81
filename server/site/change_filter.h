#ifndef FRESHET_SERVER_SITE_CHANGE_FILTER_H_
#define FRESHET_SERVER_SITE_CHANGE_FILTER_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/copy.h"
#include "cache/keys/selector.h"

namespace freshet {

// Tells a change that matters from one in a timestamp or a nonce.
class ChangeFilter {
 public:
  // Whether the two differ only where one of `expressions` matches. An
  // expression that does not compile matches nothing.
  bool DifferOnlyIn(const std::vector<std::string>& expressions,
                    const Copy& held, const Copy& fetched);

 private:
  std::optional<std::string> Masked(const std::vector<std::string>& expressions,
                                    const Copy& copy);

  absl::flat_hash_map<std::string, std::optional<Pattern>> compiled_;
};

// Whether the two are so alike in size that a timestamp or a nonce may be all
// that differs.
bool DifferSlightly(const Copy& held, const Copy& fetched);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_CHANGE_FILTER_H_
