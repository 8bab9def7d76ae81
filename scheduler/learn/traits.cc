#include "scheduler/learn/traits.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

constexpr size_t kLongestPart = 40;

bool HasDigit(absl::string_view text) {
  return std::ranges::any_of(text, absl::ascii_isdigit);
}

// Keeps what comes before the first digit. A hash, in which letters follow
// digits, is all a star.
std::string ShapeOf(absl::string_view part) {
  const size_t digit = part.find_first_of("0123456789");
  if (digit == absl::string_view::npos)
    return std::string(part.substr(0, kLongestPart));
  if (part.size() >= 6 && std::ranges::all_of(part, absl::ascii_isxdigit))
    return "*";
  return absl::StrCat(part.substr(0, std::min(digit, kLongestPart)), "*");
}

// A name of several words is most often a title, and only the first may say
// what kind of page it is.
std::string ShapeOfName(absl::string_view name) {
  const size_t joint = name.find_first_of("-_:");
  if (joint == absl::string_view::npos || HasDigit(name.substr(0, joint)))
    return ShapeOf(name);
  return ShapeOf(name.substr(0, joint + 1)) + "*";
}

bool IsAsset(absl::string_view name, absl::string_view content_type) {
  static constexpr std::array kTypes = {"image/",
                                        "font/",
                                        "audio/",
                                        "video/",
                                        "text/css",
                                        "text/javascript",
                                        "application/javascript"};
  static constexpr std::array kEndings = {
      ".avif", ".css", ".gif", ".ico", ".jpeg", ".jpg",  ".js",   ".mjs",
      ".mp3",  ".mp4", ".png", ".svg", ".ttf",  ".webp", ".woff", ".woff2"};
  return std::ranges::any_of(kTypes,
                             [&](const char* type) {
                               return absl::StartsWithIgnoreCase(content_type,
                                                                 type);
                             }) ||
         std::ranges::any_of(kEndings, [&](const char* ending) {
           return absl::EndsWithIgnoreCase(name, ending);
         });
}

absl::string_view LifetimeClass(Duration lifetime) {
  const double seconds = ToSeconds(lifetime);
  if (seconds <= 10) return "seconds";
  if (seconds <= 120) return "a minute or two";
  if (seconds < 3600) return "minutes";
  if (seconds < 86400) return "hours";
  return seconds < 28 * 86400 ? "days" : "months";
}

}  // namespace

std::vector<std::string> TraitNames(const PageFacts& page) {
  const std::pair<absl::string_view, absl::string_view> target =
      absl::StrSplit(page.target, absl::MaxSplits('?', 1));
  std::vector<absl::string_view> folders =
      absl::StrSplit(target.first, '/', absl::SkipEmpty());
  absl::string_view name;
  if (!folders.empty()) {
    name = folders.back();
    folders.pop_back();
  }

  std::vector<std::string> names = {
      folders.empty() ? "at the top"
                      : absl::StrCat("under /", ShapeOf(folders[0]), "/")};
  if (IsAsset(name, page.content_type))
    names.insert(names.begin(), kAssetTraitName);
  if (page.status != 200)
    names.push_back(absl::StrCat("of status ", page.status));
  const size_t dot = name.rfind('.');
  names.push_back(name.empty() ? "named /"
                               : "named " + ShapeOfName(name.substr(0, dot)));
  if (dot != absl::string_view::npos) {
    names.push_back("ending in " + ShapeOf(name.substr(dot)));
  } else if (!page.content_type.empty()) {
    names.push_back(absl::StrCat(
        "of type ",
        page.content_type.substr(
            0, std::min(page.content_type.find(';'), kLongestPart))));
  }
  const std::vector<absl::string_view> parameters =
      absl::StrSplit(target.second, absl::MaxSplits('&', 2), absl::SkipEmpty());
  for (size_t i = 0; i < std::min<size_t>(parameters.size(), 2); ++i)
    names.push_back("with ?" + ShapeOf(parameters[i]));
  if (folders.size() > 1)
    names.push_back(
        absl::StrCat("in the subfolder ", ShapeOf(folders[1]), "/"));
  if (page.lifetime)
    names.push_back(absl::StrCat("kept for ", LifetimeClass(*page.lifetime)));
  if (!page.tag.empty()) names.push_back("tagged " + ShapeOf(page.tag));
  if (!page.host.empty())
    names.push_back(absl::StrCat("on ", page.host.substr(0, kLongestPart)));
  names.resize(std::min(names.size(), Traits().size()));
  return names;
}

// FNV-1a. Abseil's hash differs from run to run, and a simulation must not.
Trait TraitNamed(const std::string& name) {
  uint32_t hash = 2166136261;
  for (const char byte : name)
    hash = (hash ^ static_cast<uint8_t>(byte)) * 16777619;
  return std::max<uint32_t>(hash, 1);
}

}  // namespace freshet
