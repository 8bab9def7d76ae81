#include "cache/keys/variant.h"

#include <algorithm>
#include <array>
#include <bit>
#include <iterator>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "cache/keys/cookies.h"
#include "cache/keys/device.h"
#include "cache/keys/language.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/shared_request.h"

namespace freshet {
namespace {

constexpr absl::string_view kKeyCookies = "freshet-cookie";
constexpr absl::string_view kKeyDevice = "freshet-device";
constexpr absl::string_view kKeyForwarded = "freshet-forwarded";
constexpr absl::string_view kKeySettings = "freshet-settings";

// Sorted.
constexpr auto kKeyHeaders = std::to_array<absl::string_view>(
    {"cf-visitor", "cloudfront-forwarded-proto", "fastly-ssl", kKeyCookies,
     kKeyDevice, kKeyForwarded, kKeySettings, "front-end-https", "https",
     "ssl-offloaded", "x-forwarded-host", "x-forwarded-port",
     "x-forwarded-prefix", "x-forwarded-proto", "x-forwarded-protocol",
     "x-forwarded-scheme", "x-forwarded-ssl", "x-scheme", "x-url-scheme"});

constexpr NameSet kKeyHeaderSet(kKeyHeaders);

// Bit N stands for kKeyHeaders[N].
uint32_t KeyHeadersIn(const Headers& request) {
  uint32_t present = 0;
  for (const Headers::Line& field : request)
    present |= kKeyHeaderSet.BitOf(field.name);
  return present;
}

void AppendLine(absl::string_view name, const Headers& request,
                std::string& variant) {
  const std::optional<absl::string_view> first = request.Get(name);
  if (!first) return absl::StrAppend(&variant, name, "\n");
  if (name != "accept-language" && !absl::StrContains(*first, ',') &&
      request.Count(name) == 1)
    return absl::StrAppend(&variant, name, ":",
                           absl::StripAsciiWhitespace(*first), "\n");
  std::string value = absl::StrJoin(request.List(name), ",");
  if (name == "accept-language")
    value = absl::AsciiStrToLower(absl::StrReplaceAll(value, {{" ", ""}}));
  absl::StrAppend(&variant, name, ":", value, "\n");
}

std::vector<absl::string_view> AllNamesIn(absl::string_view variant) {
  std::vector<absl::string_view> names =
      absl::StrSplit(variant, '\n', absl::SkipEmpty());
  for (absl::string_view& name : names) name = name.substr(0, name.find(':'));
  return names;
}

// The scheme and host in Forwarded, hop by hop, without the addresses.
std::string ForwardedAddress(const Headers& request) {
  if (!request.Has("Forwarded")) return "";
  std::vector<std::string> hops;
  for (const absl::string_view hop : request.List("Forwarded")) {
    std::vector<absl::string_view> pairs = SplitList(hop, ';');
    std::erase_if(pairs, [](absl::string_view pair) {
      return !IsOneOf(pair.substr(0, pair.find('=')), {"proto", "host"});
    });
    if (!pairs.empty()) hops.push_back(absl::StrJoin(pairs, ";"));
  }
  return absl::StrJoin(hops, ", ");
}

}  // namespace

bool IsKeyHeader(absl::string_view name) { return kKeyHeaderSet.Has(name); }

VaryNames VaryNamesOf(const Headers& response) {
  VaryNames names;
  for (const absl::string_view name : response.List("Vary")) {
    if (IsSharedHeader(name) && !IsOneOf(name, kKeyHeaders))
      names.push_back(absl::AsciiStrToLower(name));
  }
  std::ranges::sort(names);
  names.erase(std::unique(names.begin(), names.end()), names.end());
  return names;
}

VaryNames VaryNamesIn(absl::string_view variant) {
  VaryNames names;
  for (const absl::string_view name : AllNamesIn(variant)) {
    if (!IsOneOf(name, kKeyHeaders)) names.emplace_back(name);
  }
  return names;
}

VaryNames UnionOf(const VaryNames& a, const VaryNames& b) {
  VaryNames names;
  std::ranges::set_union(a, b, std::back_inserter(names));
  return names;
}

std::string VariantOf(const VaryNames& names, const Headers& request) {
  std::string variant;
  auto next = names.begin();
  for (uint32_t present = KeyHeadersIn(request); present != 0;
       present &= present - 1) {
    const absl::string_view key_header = kKeyHeaders[std::countr_zero(present)];
    for (; next != names.end() && *next < key_header; ++next)
      AppendLine(*next, request, variant);
    AppendLine(key_header, request, variant);
  }
  for (; next != names.end(); ++next) AppendLine(*next, request, variant);
  return variant;
}

std::string UnlistedVary(absl::string_view variant, const Headers& response) {
  std::vector<absl::string_view> names = AllNamesIn(variant);
  std::erase_if(names, [&](absl::string_view name) {
    return response.ListHas("Vary", name);
  });
  return absl::StrJoin(names, ", ");
}

bool Suits(const Copy& copy, absl::string_view variant,
           absl::string_view wanted, const Headers& request, bool by_language) {
  if (variant == wanted) return true;
  if (copy.has_key_headers)
    return by_language &&
           IsListedLanguage(copy.language_lists, variant, wanted);
  std::string plain;
  for (const absl::string_view name : AllNamesIn(variant))
    AppendLine(name, request, plain);
  return plain == variant;
}

void AddKeyHeaders(Headers& request, const RouteRules& rules) {
  RemoveKeyHeaders(request);
  if (const std::string cookies = KeyCookiesIn(request, rules);
      !cookies.empty())
    request.Add(kKeyCookies, cookies);
  if (const std::string address = ForwardedAddress(request); !address.empty())
    request.Add(kKeyForwarded, address);
  if (rules.key_device.value_or(false))
    request.Add(kKeyDevice, DeviceOf(request.Get("User-Agent").value_or("")));
  if (rules.third_party != true) return;
  if (const std::string settings = PlainSettingsIn(request, rules);
      !settings.empty())
    request.Add(kKeySettings, settings);
}

void RemoveKeyHeaders(Headers& request) {
  request.Remove(kKeyCookies);
  request.Remove(kKeyDevice);
  request.Remove(kKeyForwarded);
  request.Remove(kKeySettings);
}

void RemoveHeadersOfOurSite(Headers& request) {
  request.RemoveIf([](const Headers::Line& line) {
    return IsKeyHeader(line.name) ||
           IsOneOf(line.name,
                   {"Cookie", "Forwarded", "X-Forwarded-For", "X-Real-IP"});
  });
}

void RestoreKeyHeaders(Headers& request) {
  if (request.Has(kKeyCookies) && !request.Has("Cookie"))
    request.Add("Cookie", request.Joined(kKeyCookies));
  if (request.Has(kKeyForwarded) && !request.Has("Forwarded"))
    request.Add("Forwarded", request.Joined(kKeyForwarded));
  RemoveKeyHeaders(request);
}

std::vector<absl::string_view> KeyCookiesOf(const Headers& request) {
  return absl::StrSplit(request.Get(kKeyCookies).value_or(""), "; ",
                        absl::SkipEmpty());
}

}  // namespace freshet
