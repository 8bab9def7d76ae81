#include "server/site/notice_audit.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

// Audits grow rarer while they find nothing, and take at most this share of the
// budget.
constexpr Duration kLongestGap = std::chrono::minutes(2);
constexpr double kShareOfBudget = 0.02;
// A page that notices have fetched more often than this needs none.
constexpr Duration kLeastCopyAge = std::chrono::seconds(12);
constexpr size_t kReadsToAChoice = 7;
constexpr Duration kTimeForANotice = std::chrono::seconds(5);

}  // namespace

bool NoticeAudit::OnRead(Instant now, ObjectId id, Duration since_fetch,
                         double budget) {
  // The first read of each report would usually be of the same page.
  if (now < next_at_ || suspect_ || ++reads_ % kReadsToAChoice != 0 ||
      since_fetch < kLeastCopyAge)
    return false;
  gap_ = std::min(gap_ * 5 / 4, kLongestGap);
  next_at_ = now + std::max(gap_, FromSeconds(1 / (kShareOfBudget * budget)));
  page_ = id;
  has_differed_ = false;
  return true;
}

bool NoticeAudit::OnFetched(Instant now, const Url& url, bool changed) {
  if (changed && !std::exchange(has_differed_, true)) return true;
  if (has_differed_ && !changed) {
    suspect_ = url;
    verdict_at_ = now + kTimeForANotice;
  } else {
    page_.reset();
  }
  return false;
}

void NoticeAudit::Excuse(ObjectId id) {
  if (page_ != id) return;
  page_.reset();
  suspect_.reset();
}

std::optional<std::string> NoticeAudit::TakeWarning(Instant now) {
  if (now < wake_at()) return std::nullopt;
  ++unannounced_;
  gap_ = kLeastGap;
  warned_at_ = now;
  warning_ = absl::StrCat(
      suspect_->host, suspect_->path().substr(0, 200),
      " changed without a notice. With --changes notified such changes go "
      "unseen, so announce them, or use --changes polled");
  page_.reset();
  suspect_.reset();
  return warning_;
}

std::string NoticeAudit::RecentWarning(Instant now) const {
  return warned_at_ > now - std::chrono::hours(1) ? warning_ : "";
}

}  // namespace freshet
