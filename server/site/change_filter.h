#ifndef FRESHET_SERVER_SITE_CHANGE_FILTER_H_
#define FRESHET_SERVER_SITE_CHANGE_FILTER_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/copy.h"
#include "cache/keys/selector.h"
#include "server/site/stamps.h"

namespace freshet {

// Tells a change that matters from one in a timestamp or a nonce, by a route's
// `ignore_changes` and by what it learns.
class ChangeFilter {
 public:
  // Two copies of one object whose bodies or statuses differ.
  struct Copies {
    ObjectId id;
    const Copy& held;
    const Copy& fetched;
    bool was_identical;  // As in Stamps::Renders.
  };

  // The later fetch ran from `began` to `now`. An expression that does not
  // compile matches nothing. Without `learns`, only the expressions count.
  Stamps::Verdict Compare(Instant now, Instant began, const Copies& copies,
                          const std::vector<std::string>& expressions,
                          bool learns);
  void OnSame(Instant began, ObjectId id) { stamps_.OnSame(began, id); }

  const Stamps& stamps() const { return stamps_; }

 private:
  void Mask(const std::vector<std::string>& expressions, std::string& text);

  absl::flat_hash_map<std::string, std::optional<Pattern>> compiled_;
  Stamps stamps_;
};

// Whether the two are so alike in size that a timestamp or a nonce may be all
// that differs.
bool DifferSlightly(const Copy& held, const Copy& fetched);

// The body without its gzip. Nothing if it is then larger than `limit`.
std::optional<std::string> PlainBodyOf(const Copy& copy, size_t limit);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_CHANGE_FILTER_H_
