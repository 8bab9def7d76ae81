#include "cache/bodies/esi.h"

#include <algorithm>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "cache/rules/directives.h"
#include "http/message.h"

namespace freshet {
namespace {

constexpr size_t kNotFound = absl::string_view::npos;
constexpr size_t kLongestSource = 8 << 10;

// The size of the tag at the front of `text`; a > in quotes does not end it.
size_t TagSize(absl::string_view text) {
  for (size_t i = text.find_first_of("\"'>"); i != kNotFound;
       i = text.find_first_of("\"'>", i + 1)) {
    if (text[i] == '>') return i + 1;
    i = text.find(text[i], i + 1);
    if (i == kNotFound) break;
  }
  return kNotFound;
}

// `tag` runs from its < to its >.
std::optional<std::string> Attribute(absl::string_view tag,
                                     absl::string_view name) {
  for (size_t open = tag.find_first_of("\"'"); open != kNotFound;
       open = tag.find_first_of("\"'")) {
    const size_t close = tag.find(tag[open], open + 1);
    absl::string_view before =
        absl::StripTrailingAsciiWhitespace(tag.substr(0, open));
    const bool has_equals = absl::ConsumeSuffix(&before, "=");
    before = absl::StripTrailingAsciiWhitespace(before);
    if (has_equals && absl::ConsumeSuffix(&before, name) &&
        (before.empty() || absl::ascii_isspace(before.back()))) {
      return absl::StrReplaceAll(tag.substr(open + 1, close - open - 1),
                                 {{"&amp;", "&"},
                                  {"&lt;", "<"},
                                  {"&gt;", ">"},
                                  {"&quot;", "\""},
                                  {"&apos;", "'"}});
    }
    tag.remove_prefix(close + 1);
  }
  return std::nullopt;
}

bool IsTag(absl::string_view tag, absl::string_view opening) {
  return absl::ConsumePrefix(&tag, opening) &&
         (absl::ascii_isspace(tag[0]) || tag[0] == '/' || tag[0] == '>');
}

class EsiParser {
 public:
  EsiParser(absl::string_view body, const Url& base)
      : rest_(body), base_(base) {}

  EsiTemplate Parse() && {
    while (!rest_.empty() && result_.includes.size() <= kMaxIncludes) {
      Keep(rest_.find_first_of(in_esi_comment_ ? "<-" : "<"));
      if (!rest_.empty()) TakeMarkup();
    }
    return std::move(result_);
  }

 private:
  void TakeMarkup() {
    if (in_esi_comment_ && absl::ConsumePrefix(&rest_, "-->")) {
      in_esi_comment_ = false;
    } else if (absl::ConsumePrefix(&rest_, "<!--esi")) {
      in_esi_comment_ = true;
    } else if (absl::StartsWith(rest_, "<!--")) {
      KeepThrough("-->", 4);
    } else if (absl::StartsWith(rest_, "<![CDATA[")) {
      KeepThrough("]]>", 9);
    } else if (absl::StartsWith(rest_, "<esi:") ||
               absl::StartsWith(rest_, "</esi:")) {
      TakeEsiTag();
    } else {
      Keep(1);
    }
  }

  void TakeEsiTag() {
    const size_t size = TagSize(rest_);
    // An unclosed tag is kept as text, so the rest of the page is not lost.
    if (size == kNotFound) return Keep(size);
    const absl::string_view tag = rest_.substr(0, size);
    rest_.remove_prefix(size);
    if (IsTag(tag, "<esi:remove")) {
      removing_ = removing_ || !absl::EndsWith(tag, "/>");
    } else if (IsTag(tag, "</esi:remove")) {
      removing_ = false;
    } else if (IsTag(tag, "<esi:include") && !removing_) {
      AddInclude(tag);
    }
  }

  void AddInclude(absl::string_view tag) {
    const std::optional<std::string> src = Attribute(tag, "src");
    if (!src) return;
    const std::optional<std::string> alt = Attribute(tag, "alt");
    result_.includes.push_back(
        {Resolve(*src), alt ? Resolve(*alt) : std::nullopt,
         Attribute(tag, "onerror") == "continue", result_.texts.size()});
  }

  std::optional<Url> Resolve(const std::string& reference) const {
    return reference.size() > kLongestSource
               ? std::nullopt
               : ResolveReference(base_, reference);
  }

  void KeepThrough(absl::string_view end, size_t from) {
    const size_t found = rest_.find(end, from);
    Keep(found == kNotFound ? found : found + end.size());
  }

  // Passes over text, adding it to the output unless it is being removed.
  void Keep(size_t count) {
    const absl::string_view text = rest_.substr(0, count);
    rest_.remove_prefix(text.size());
    if (removing_ || text.empty()) return;
    std::vector<absl::string_view>& texts = result_.texts;
    if (!texts.empty() && texts.back().end() == text.begin()) {
      texts.back() = {texts.back().data(), texts.back().size() + text.size()};
    } else {
      texts.push_back(text);
    }
  }

  absl::string_view rest_;
  const Url& base_;
  EsiTemplate result_;
  bool in_esi_comment_ = false;
  bool removing_ = false;
};

}  // namespace

EsiTemplate ParseEsi(absl::string_view body, const Url& base) {
  return EsiParser(body, base).Parse();
}

bool IsEsiTemplate(const Headers& response, const RouteRules& rules) {
  if (rules.esi ? rules.esi == Esi::kNothing
                : !response.Has("Surrogate-Control"))
    return false;
  const std::string type = MediaType(response);
  if (type == "text/event-stream") return false;
  if (rules.esi && type == "text/html") return true;
  if (rules.esi == Esi::kText)
    return absl::EndsWith(type, "json") || absl::EndsWith(type, "xml");
  return std::ranges::any_of(
      response.List("Surrogate-Control"), [](absl::string_view member) {
        const std::vector<absl::string_view> parts = SplitList(member, ';');
        return !parts.empty() &&
               absl::StartsWithIgnoreCase(parts[0], "content=") &&
               absl::StrContains(parts[0], "ESI/1.0") &&
               (parts.size() == 1 ||
                absl::EqualsIgnoreCase(parts[1], kSurrogateName));
      });
}

bool VariesOnCredentials(const Headers& response) {
  return response.ListHas("Vary", "Cookie") ||
         response.ListHas("Vary", "Authorization");
}

}  // namespace freshet
