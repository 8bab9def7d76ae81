#include "cache/rules/credential.h"

#include <algorithm>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

// A shorter key, such as "demo", may be an ordinary word of a page.
constexpr size_t kShortestSecret = 8;

// Each key without its scheme, as it is, as JSON may have it, and in a URL.
std::vector<std::string> SpellingsOf(const Headers& credential) {
  std::vector<std::string> spellings;
  for (const auto& [name, value] : credential) {
    absl::string_view secret = value.substr(value.find(' ') + 1);
    if (secret.size() < kShortestSecret) secret = value;
    if (secret.size() < kShortestSecret) continue;
    for (std::string spelling :
         {std::string(secret), absl::StrReplaceAll(secret, {{"/", "\\/"}}),
          absl::StrReplaceAll(secret,
                              {{"/", "%2F"}, {"+", "%2B"}, {"=", "%3D"}})}) {
      if (std::ranges::count(spellings, spelling) == 0)
        spellings.push_back(std::move(spelling));
    }
  }
  return spellings;
}

}  // namespace

void AddCredential(const Headers& credential, Headers& request) {
  for (const auto& [name, value] : credential) {
    if (!request.Has(name)) request.Add(name, value);
  }
}

bool IsOnOurAccount(const Headers& request, const FetchRules& rules) {
  if (!rules.is_metered) return false;
  if (rules.credential == Headers()) return true;
  return std::ranges::any_of(rules.credential, [&](const Headers::Line& line) {
    return request.Get(line.name) == line.value;
  });
}

void HideCredential(const Headers& credential, Headers& response) {
  if (credential == Headers()) return;
  response.Remove("Set-Cookie");
  response.RemoveIf([&](const Headers::Line& line) {
    return credential.Has(line.name) ||
           WithoutCredential(credential, line.value) ||
           WithoutCredential(credential, PercentDecoded(line.value));
  });
}

bool MayEchoCredential(const Headers& response) {
  static const std::vector<std::string> kBinary = {
      "image/*",        "audio/*", "video/*", "font/*",
      "*/octet-stream", "*/pdf",   "*zip"};
  return IsText(response) || !MatchesAnyGlob(kBinary, MediaType(response));
}

std::optional<std::string> WithoutCredential(const Headers& credential,
                                             absl::string_view body) {
  std::optional<std::string> hidden;
  for (const std::string& secret : SpellingsOf(credential)) {
    const absl::string_view text = hidden ? *hidden : body;
    if (absl::StrContains(text, secret))
      hidden = absl::StrReplaceAll(text,
                                   {{secret, std::string(secret.size(), '*')}});
  }
  return hidden;
}

}  // namespace freshet
