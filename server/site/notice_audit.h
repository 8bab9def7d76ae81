#ifndef FRESHET_SERVER_SITE_NOTICE_AUDIT_H_
#define FRESHET_SERVER_SITE_NOTICE_AUDIT_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "cache/keys/object_key.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

// Where the origin is trusted to announce every change, this has a page that is
// being read fetched now and then, and finds out whether it has changed without
// a notice. It looks at one page at a time.
class NoticeAudit {
 public:
  explicit NoticeAudit(Instant now) : next_at_(now + kLeastGap) {}

  // Returns whether to audit this page, which has just been read. `budget` is
  // in fetches a second.
  bool OnRead(Instant now, ObjectId id, Duration since_fetch, double budget);
  bool IsAuditing(ObjectId id) const { return page_ == id && !suspect_; }
  // Returns whether to fetch it again at once, which tells a change from a
  // nonce.
  bool OnFetched(Instant now, const Url& url, bool changed);
  // The page has had a notice or a purge, or has been dropped.
  void Excuse(ObjectId id);

  // Returns a sentence for the operator, once for each change that was found.
  std::optional<std::string> TakeWarning(Instant now);
  Instant wake_at() const { return suspect_ ? verdict_at_ : kNever; }

  uint64_t unannounced_changes() const { return unannounced_; }
  // Empty unless there was one in the last hour.
  std::string RecentWarning(Instant now) const;

 private:
  static constexpr Duration kLeastGap = std::chrono::seconds(15);

  Instant next_at_;
  size_t reads_ = 0;  // While an audit was due.
  Duration gap_ = kLeastGap;
  std::optional<ObjectId> page_;
  bool has_differed_ = false;
  std::optional<Url> suspect_;  // Its notice may yet come,
  Instant verdict_at_;          // until then.
  uint64_t unannounced_ = 0;
  std::string warning_;
  Instant warned_at_ = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_NOTICE_AUDIT_H_
