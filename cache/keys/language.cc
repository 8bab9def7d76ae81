#include "cache/keys/language.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

constexpr absl::string_view kLine = "accept-language:";
// After a tag, it stands for every list that has the tag as its first choice.
constexpr absl::string_view kAndAnyOthers = " *";

// A variant, split around its Accept-Language list.
struct Parts {
  absl::string_view before;
  absl::string_view list;
  absl::string_view after;
};

std::optional<Parts> Split(absl::string_view variant) {
  for (const absl::string_view line : absl::StrSplit(variant, '\n')) {
    if (!absl::StartsWith(line, kLine)) continue;
    const size_t start = line.data() - variant.data();
    return Parts{variant.substr(0, start), line.substr(kLine.size()),
                 variant.substr(start + line.size())};
  }
  return std::nullopt;
}

// The list in `asked`, if `asked` and `variant` are otherwise equal.
std::optional<absl::string_view> OnlyDifference(absl::string_view variant,
                                                absl::string_view asked) {
  const std::optional<Parts> ours = Split(variant);
  const std::optional<Parts> theirs = Split(asked);
  if (!ours || !theirs || ours->before != theirs->before ||
      ours->after != theirs->after)
    return std::nullopt;
  return theirs->list;
}

// The first tag, if it has no weight. Then it comes first both for origins that
// go by order and for those that go by weight.
absl::string_view FirstChoice(absl::string_view list) {
  const absl::string_view first = list.substr(0, list.find(','));
  return absl::StrContains(first, ';') ? "" : first;
}

absl::string_view PrimarySubtag(absl::string_view tag) {
  return tag.substr(0, tag.find('-'));
}

}  // namespace

bool HasLanguageList(absl::string_view variant) {
  return Split(variant).has_value();
}

bool IsListedLanguage(const std::vector<std::string>& lists,
                      absl::string_view variant, absl::string_view wanted) {
  if (lists.empty()) return false;
  const std::optional<absl::string_view> list = OnlyDifference(variant, wanted);
  if (!list) return false;
  const std::string with_any_others =
      absl::StrCat(FirstChoice(*list), kAndAnyOthers);
  return std::ranges::any_of(lists, [&](const std::string& known) {
    return known == *list || known == with_any_others;
  });
}

std::optional<std::string> SharedLanguageList(const Copy& copy,
                                              absl::string_view variant,
                                              const HttpResponse& response,
                                              absl::string_view asked) {
  const std::optional<absl::string_view> list = OnlyDifference(variant, asked);
  if (!list || copy.status != response.status) return std::nullopt;
  for (const char* name :
       {"Content-Language", "Content-Location", "Content-Type", "Location"}) {
    if (copy.headers.Joined(name) != response.headers.Joined(name))
      return std::nullopt;
  }
  const std::string language =
      absl::AsciiStrToLower(response.headers.Joined("Content-Language"));
  const absl::string_view first = FirstChoice(*list);
  const bool is_same_body = *copy.body == response.body;
  const bool got_first_choice = !first.empty() && IsToken(language) &&
                                PrimarySubtag(first) == PrimarySubtag(language);
  if (got_first_choice &&
      (is_same_body || first == FirstChoice(Split(variant)->list)))
    return absl::StrCat(first, kAndAnyOthers);
  return is_same_body ? std::optional(std::string(*list)) : std::nullopt;
}

}  // namespace freshet
