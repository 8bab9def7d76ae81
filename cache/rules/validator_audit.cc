#include "cache/rules/validator_audit.h"

#include <algorithm>
#include <chrono>
#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "cache/rules/validation.h"

namespace freshet {
namespace {

// An audit is due after this many 304s in a row, or this long with only 304s.
constexpr uint32_t kMostConfirmations = 15;
constexpr Duration kLongestUnseen = std::chrono::minutes(5);
constexpr size_t kMostEntityTags = 8;

std::string OriginsTags(const Copy& copy) {
  return copy.validators.entity_tags.empty() ? copy.headers.Joined("ETag")
                                             : copy.validators.entity_tags;
}

std::string LatestTag(const Copy& copy) {
  return copy.validators.origin_tag.empty() ? copy.headers.Joined("ETag")
                                            : copy.validators.origin_tag;
}

bool IsDueAnAudit(Instant now, const Copy& held) {
  const ValidatorHistory& history = held.validators;
  const Duration unseen = history.unseen_for + held.AgeAt(now);
  // A 304 cannot extend an assumed lifetime, so fetches in its second half are
  // unconditional.
  if (held.lifetime.is_assumed &&
      2 * unseen >= history.unseen_for + held.lifetime.fresh)
    return true;
  return history.confirmations >= kMostConfirmations ||
         (history.confirmations > 0 && unseen >= kLongestUnseen);
}

// Whether the origin would have answered 304 in place of `response`.
bool HasSameValidators(const Copy& held, const Headers& response) {
  if (const std::optional<absl::string_view> tag = response.Get("ETag")) {
    const std::string tags = OriginsTags(held);
    return std::ranges::count(SplitList(tags), *tag) > 0;
  }
  return ReliableModificationTime(held.headers) &&
         held.headers.Get("Last-Modified") == response.Get("Last-Modified");
}

// For a body that has not changed. A new tag may be another replica's, so
// readers keep the one that they know until the new one has come twice in a
// row. If an earlier one ever comes back, they keep it for good.
void FollowEntityTag(const Copy& held, const Validation& validation,
                     Copy& copy) {
  const std::string& tag = validation.tag;
  std::string shown = held.headers.Joined("ETag");
  const std::string known = OriginsTags(held);
  std::vector<absl::string_view> tags = SplitList(known);
  const bool is_listed = std::ranges::count(tags, tag) > 0;
  if (tag.empty() || shown.empty() || (validation.was_confirmed && !is_listed))
    return;
  ValidatorHistory& history = copy.validators;
  const bool is_repeated = tag == LatestTag(held);
  history.has_replicas |= !is_repeated && (is_listed || tag == shown);
  history.former_tag = held.validators.former_tag;
  if (is_repeated && !history.has_replicas) {
    if (shown != tag) history.former_tag = shown;
    shown = tag;
    tags = {tag};
  } else if (!is_listed) {
    if (tags.size() >= kMostEntityTags) tags.erase(tags.begin());
    tags.emplace_back(tag);
  } else if (!validation.was_confirmed && !IsDueAnAudit(copy.born, held)) {
    tags = {tag};  // The origin ignores lists in If-None-Match.
  }
  const std::string list = absl::StrJoin(tags, ", ");
  history.entity_tags = list == shown ? "" : list;
  history.origin_tag = tag == shown ? "" : tag;
  if (copy.headers.Get("ETag") != shown) copy.headers.Set("ETag", shown);
}

}  // namespace

void MakeConditional(Instant now, const Copy& held, Headers& request) {
  if (held.status != 200 || held.validators.has_lied || IsDueAnAudit(now, held))
    return;
  if (held.validators.entity_tags.empty())
    return AddValidators(held.headers, request);
  // Replicas differ in Last-Modified too, and some servers want both to match.
  request.Set("If-None-Match", held.validators.entity_tags);
}

void AuditValidators(const Copy& held, const Validation& validation,
                     Copy& copy) {
  if (held.status != 200 || copy.status != 200) return;
  ValidatorHistory& history = copy.validators;
  if (validation.was_confirmed) {
    history = held.validators;
    ++history.confirmations;
    history.unseen_for += std::max(copy.born - held.born, Duration::zero());
    // A 304 does not extend a lifetime that the origin never gave.
    if (copy.lifetime.is_assumed)
      copy.lifetime.fresh =
          std::max(copy.lifetime.fresh - history.unseen_for, Duration::zero());
    return FollowEntityTag(held, validation, copy);
  }
  const bool has_changed = copy.body != held.body;
  history.has_replicas = held.validators.has_replicas;
  history.has_lied = held.validators.has_lied ||
                     (has_changed && HasSameValidators(held, copy.headers));
  if (history.has_lied) {
    // With the origin's validators, readers would get a 304 for an old body.
    history.origin_tag = validation.tag;
    copy.headers.Set("ETag", EntityTagOf(*copy.body));
    copy.headers.Remove("Last-Modified");
  } else if (!has_changed && !validation.has_new_headers) {
    FollowEntityTag(held, validation, copy);
  }
}

std::optional<std::string> OriginsTagFor(absl::string_view readers_tag,
                                         const Copy& copy) {
  const auto is = [&](absl::string_view tag) {
    return !tag.empty() &&
           (readers_tag == tag || absl::StripPrefix(readers_tag, "W/") == tag);
  };
  if (!is(copy.headers.Get("ETag").value_or("")) &&
      !is(copy.validators.former_tag))
    return std::nullopt;
  return LatestTag(copy);
}

}  // namespace freshet
