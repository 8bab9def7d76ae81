#include "server/site/change_filter.h"

#include <algorithm>
#include <utility>

#include "cache/bodies/gzip.h"

namespace freshet {
namespace {

// A larger body would hold up the server's thread, and counts as changed.
constexpr size_t kLargestCompared = 4 << 20;

}  // namespace

std::optional<std::string> ChangeFilter::Masked(
    const std::vector<std::string>& expressions, const Copy& copy) {
  if (copy.body->size() > kLargestCompared) return std::nullopt;
  std::string text = *copy.body;
  if (IsGzipped(copy.headers)) {
    absl::StatusOr<std::string> plain = Gunzip(text, kLargestCompared);
    if (!plain.ok()) return std::nullopt;
    text = *std::move(plain);
  }
  for (const std::string& expression : expressions) {
    const auto [entry, is_new] = compiled_.try_emplace(expression);
    if (is_new) {
      if (absl::StatusOr<Pattern> pattern = Pattern::Compile(expression);
          pattern.ok())
        entry->second = *std::move(pattern);
    }
    if (entry->second) entry->second->EraseFrom(text);
  }
  return text;
}

bool ChangeFilter::DifferOnlyIn(const std::vector<std::string>& expressions,
                                const Copy& held, const Copy& fetched) {
  if (expressions.empty() || held.status != fetched.status ||
      held.headers.Get("Location") != fetched.headers.Get("Location"))
    return false;
  const std::optional<std::string> before = Masked(expressions, held);
  return before && before == Masked(expressions, fetched);
}

bool DifferSlightly(const Copy& held, const Copy& fetched) {
  const size_t less = std::min(held.body->size(), fetched.body->size());
  const size_t more = std::max(held.body->size(), fetched.body->size());
  return held.status == fetched.status && more - less <= 64 + more / 100;
}

}  // namespace freshet
