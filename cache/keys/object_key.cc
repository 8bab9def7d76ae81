#include "cache/keys/object_key.h"

#include <algorithm>
#include <boost/url/parse.hpp>
#include <boost/url/url.hpp>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

namespace urls = boost::urls;

bool IsUnreserved(char c) {
  return absl::ascii_isalnum(c) || c == '-' || c == '.' || c == '_' || c == '~';
}

// RFC 3986, 5.2.4.
std::string WithoutDotSegments(absl::string_view path) {
  std::vector<absl::string_view> segments;
  bool ends_in_dots = false;
  for (const absl::string_view segment : absl::StrSplit(path, '/')) {
    ends_in_dots = segment == "." || segment == "..";
    if (!ends_in_dots) segments.push_back(segment);
    if (segment == ".." && segments.size() > 1) segments.pop_back();
  }
  if (ends_in_dots) segments.emplace_back("");
  return absl::StrJoin(segments, "/");
}

// Pages hold characters that RFC 3986 does not allow, such as | and [.
std::string StrictlyEncoded(absl::string_view path) {
  return PercentEncoded(path, [](char c) {
    return absl::ascii_isalnum(c) ||
           absl::StrContains("-._~!$&'()*+,;=:@/%", c);
  });
}

// Resolves a path that is not empty and does not start with a slash.
std::optional<std::string> ResolvePath(absl::string_view base,
                                       absl::string_view path) {
  const std::string absolute = "http://host" + StrictlyEncoded(base);
  const std::string relative = "./" + StrictlyEncoded(path);
  const auto base_url = urls::parse_uri(absolute);
  const auto reference = urls::parse_relative_ref(relative);
  urls::url resolved;
  if (!base_url || !reference ||
      !urls::resolve(*base_url, *reference, resolved)) {
    return std::nullopt;
  }
  return std::string(resolved.encoded_path());
}

}  // namespace

Url Url::Normalized(absl::string_view host, absl::string_view target) {
  Url url;
  url.Assign(host, target);
  return url;
}

void Url::Assign(absl::string_view new_host, absl::string_view new_target) {
  absl::AsciiStrToLower(&host.assign(new_host.data(), new_host.size()));
  if (std::ranges::all_of(new_target,
                          [](char c) { return absl::ascii_isgraph(c); })) {
    target.assign(new_target.data(), new_target.size());
  } else {
    target = PercentEncoded(new_target, absl::ascii_isgraph);
  }
}

absl::StatusOr<Url> ParseUrl(absl::string_view text) {
  text = text.substr(0, text.find('#'));
  if (absl::StartsWith(text, "/")) return Url::Normalized("", text);
  if (absl::StartsWithIgnoreCase(text, "http://") ||
      absl::StartsWithIgnoreCase(text, "https://")) {
    text.remove_prefix(text.find("//") + 2);
    const absl::string_view host = text.substr(0, text.find_first_of("/?"));
    text.remove_prefix(host.size());
    if (!host.empty() && std::ranges::all_of(host, absl::ascii_isgraph)) {
      return Url::Normalized(
          host, absl::StrCat(absl::StartsWith(text, "/") ? "" : "/", text));
    }
  }
  return absl::InvalidArgumentError(
      "use a path that starts with /, or an http:// or https:// URL");
}

std::optional<Url> ResolveReference(const Url& base,
                                    absl::string_view reference) {
  reference = reference.substr(0, reference.find('#'));
  const size_t first_mark = reference.find_first_of(":/?");
  const bool has_scheme =
      first_mark != absl::string_view::npos && reference[first_mark] == ':';
  if (has_scheme || absl::StartsWith(reference, "//")) {
    absl::StatusOr<Url> url =
        ParseUrl(absl::StrCat(has_scheme ? "" : "http:", reference));
    return url.ok() ? std::optional(*std::move(url)) : std::nullopt;
  }
  if (reference.empty()) return base;
  if (reference[0] == '/') return Url::Normalized(base.host, reference);

  const absl::string_view path = reference.substr(0, reference.find('?'));
  const std::optional<std::string> resolved =
      path.empty() ? std::string(base.path()) : ResolvePath(base.path(), path);
  if (!resolved) return std::nullopt;
  return Url::Normalized(
      base.host, absl::StrCat(*resolved, reference.substr(path.size())));
}

std::string CanonicalTarget(absl::string_view target) {
  std::string canonical;
  for (size_t i = 0; i < target.size(); ++i) {
    if (IsUnreserved(target[i]) ||
        absl::StrContains("/?=&!$'()*+,;:@", target[i])) {
      canonical += target[i];
      continue;
    }
    // An escape, or a character that a URL may hold only as one.
    const std::string decoded = PercentDecoded(target.substr(i, 3));
    const bool is_escape =
        target[i] == '%' && i + 2 < target.size() && decoded.size() == 1;
    canonical += PercentEncoded(decoded.substr(0, 1), IsUnreserved);
    if (is_escape) i += 2;
  }
  const absl::string_view path =
      absl::string_view(canonical).substr(0, canonical.find('?'));
  if (!absl::StrContains(path, "/.")) return canonical;
  return WithoutDotSegments(path) + canonical.substr(path.size());
}

}  // namespace freshet
