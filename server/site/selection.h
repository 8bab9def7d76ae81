#ifndef FRESHET_SERVER_SITE_SELECTION_H_
#define FRESHET_SERVER_SITE_SELECTION_H_

#include <vector>

#include "cache/keys/selector.h"
#include "server/site/catalog.h"

namespace freshet {

// The objects that a selector names, a slice at a time, so that no turn of the
// loop grows with the site. Few are found by the catalog's indexes, and many by
// a scan. An object that comes or goes meanwhile may be named or not.
class Selection {
 public:
  // With `takes_unknown_tags`, tags and bans also name the objects whose tags
  // are not known.
  Selection(const Catalog& catalog, Selector selector, bool takes_unknown_tags);

  // Each object once. The first slice has all that are named by their URL.
  // `most` bounds the rest.
  std::vector<ObjectId> NextSlice(const Catalog& catalog, size_t most);
  bool is_done() const { return !scans_ && taken_ == found_.size(); }
  // Of the slices so far.
  size_t count() const { return count_; }

 private:
  void Scan(const Catalog& catalog, size_t most, std::vector<ObjectId>& slice);

  Selector ranges_;  // All of the selector but its URLs.
  bool takes_unknown_tags_;
  std::vector<ObjectId> by_url_;
  std::vector<ObjectId> found_;  // By the indexes, beside those.
  size_t taken_ = 0;
  bool scans_ = false;
  ObjectId scanned_ = 0;
  bool is_first_ = true;
  size_t count_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SELECTION_H_
