#include "server/site/change_filter.h"

#include <algorithm>
#include <utility>

#include "cache/bodies/gzip.h"
#include "cache/rules/directives.h"

namespace freshet {
namespace {

// A larger body would hold up the server's thread, and counts as changed.
constexpr size_t kLargestMasked = 4 << 20;
constexpr size_t kLargestLearned = 1 << 20;

}  // namespace

void ChangeFilter::Mask(const std::vector<std::string>& expressions,
                        std::string& text) {
  for (const std::string& expression : expressions) {
    const auto [entry, is_new] = compiled_.try_emplace(expression);
    if (is_new) {
      if (absl::StatusOr<Pattern> pattern = Pattern::Compile(expression);
          pattern.ok())
        entry->second = *std::move(pattern);
    }
    if (entry->second) entry->second->EraseFrom(text);
  }
}

Stamps::Verdict ChangeFilter::Compare(
    Instant now, Instant began, const Copies& copies,
    const std::vector<std::string>& expressions, bool learns) {
  const auto& [id, held, fetched, was_identical] = copies;
  learns &= DifferSlightly(held, fetched);
  if ((expressions.empty() && !learns) || held.status != fetched.status ||
      held.headers.Get("Location") != fetched.headers.Get("Location"))
    return {};
  const size_t limit = expressions.empty() ? kLargestLearned : kLargestMasked;
  std::optional<std::string> before = PlainBodyOf(held, limit);
  std::optional<std::string> after = PlainBodyOf(fetched, limit);
  if (!before || !after) return {};
  Mask(expressions, *before);
  Mask(expressions, *after);
  if (before == after) return {.are_all_stamps = true};
  if (!learns || after->size() > kLargestLearned) return {};
  return stamps_.Compare(now, began,
                         {id, *before, *after, DateField(held.headers, "Date"),
                          DateField(fetched.headers, "Date"), was_identical});
}

bool DifferSlightly(const Copy& held, const Copy& fetched) {
  const size_t less = std::min(held.body->size(), fetched.body->size());
  const size_t more = std::max(held.body->size(), fetched.body->size());
  return held.status == fetched.status && more - less <= 64 + more / 100;
}

std::optional<std::string> PlainBodyOf(const Copy& copy, size_t limit) {
  if (copy.body->size() > limit) return std::nullopt;
  if (!IsGzipped(copy.headers)) return *copy.body;
  if (UnpackedSize(*copy.body) > limit) return std::nullopt;
  absl::StatusOr<std::string> plain = Gunzip(*copy.body, limit);
  if (!plain.ok()) return std::nullopt;
  return *std::move(plain);
}

}  // namespace freshet
