#include "http/mount.h"

#include <algorithm>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

std::string Localized(const BaseUrl& server, absl::string_view url) {
  absl::string_view rest = url;
  const bool is_there =
      (absl::ConsumePrefix(&rest,
                           BaseUrl{server.tls, server.address}.ToString()) ||
       absl::StartsWith(rest, "/")) &&
      absl::ConsumePrefix(&rest, absl::StripSuffix(server.path, "/"));
  if (is_there && (rest.empty() || rest[0] == '?'))
    return absl::StrCat("/", rest);
  // Two slashes would name another host.
  return std::string(
      is_there && rest[0] == '/' && !absl::StartsWith(rest, "//") ? rest : url);
}

}  // namespace

bool ClimbsUp(absl::string_view target) {
  if (!absl::StrContains(target, "..") && !absl::StrContains(target, '%'))
    return false;
  const std::string path =
      PercentDecoded(PercentDecoded(target.substr(0, target.find('?'))));
  if (!absl::StrContains(path, "..")) return false;
  const std::vector<absl::string_view> segments =
      absl::StrSplit(path, absl::ByAnyChar("/\\;#"));
  return std::ranges::count(segments, "..") > 0;
}

std::string TargetAt(const BaseUrl& server, absl::string_view target) {
  if (server.path.empty() || target == "*") return std::string(target);
  if (target == "/" || absl::StartsWith(target, "/?"))
    return absl::StrCat(server.path, target.substr(1));
  return absl::StrCat(absl::StripSuffix(server.path, "/"), target);
}

void LocalizeLinks(const BaseUrl& server, Headers& response) {
  for (const char* name : {"Location", "Content-Location"}) {
    if (const std::optional<absl::string_view> url = response.Get(name))
      response.Set(name, Localized(server, *url));
  }
  if (!response.Has("Link")) return;
  const std::vector<std::string> parts =
      absl::StrSplit(response.Joined("Link"), '<');
  std::string links = parts[0];
  for (size_t i = 1; i < parts.size(); ++i) {
    const size_t end = std::min(parts[i].find('>'), parts[i].size());
    absl::StrAppend(&links, "<", Localized(server, parts[i].substr(0, end)),
                    parts[i].substr(end));
  }
  response.Set("Link", links);
}

}  // namespace freshet
