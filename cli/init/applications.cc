#include "cli/init/applications.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/config_file.h"
#include "re2/re2.h"

namespace freshet {
namespace {

constexpr absl::string_view kApplications =
#include "applications.toml.inc"
    ;

std::vector<Application> ReadApplications() {
  ConfigTable file = ParseConfig("applications.toml", kApplications).value();
  std::vector<Application> applications;
  for (ConfigTable& table : file.tables["application"]) {
    const auto text = [&](const std::string& key) {
      return absl::StrJoin(table.keys[key].values, "");
    };
    applications.push_back(
        {.name = text("name"),
         .preset = text("preset"),
         .header_signs = table.keys["headers"].values,
         .body_signs = table.keys["body"].values,
         .probe = text("probe"),
         .advice = text("advice"),
         .is_edited_in_place = text("edited-in-place") == "true"});
  }
  return applications;
}

bool HasSign(absl::string_view text, const std::vector<std::string>& signs,
             absl::string_view prefix) {
  return std::ranges::any_of(signs, [&](const std::string& sign) {
    return RE2::PartialMatch({text.data(), text.size()},
                             RE2(absl::StrCat(prefix, sign), RE2::Latin1));
  });
}

bool HasHeaderSign(const HttpResponse& response,
                   const Application& application) {
  std::string lines;
  for (const auto& [name, value] : response.headers)
    absl::StrAppend(&lines, name, ": ", value, "\n");
  return HasSign(lines, application.header_signs, "(?im)^");
}

bool HasBodySign(const HttpResponse& response, const Application& application) {
  return MediaType(response.headers) == "text/html" &&
         HasSign(response.body, application.body_signs, "(?i)");
}

}  // namespace

const std::vector<Application>& KnownApplications() {
  static const std::vector<Application> applications = ReadApplications();
  return applications;
}

const Application* Recognize(
    const std::vector<const HttpResponse*>& responses) {
  for (const auto has_sign : {HasHeaderSign, HasBodySign}) {
    for (const HttpResponse* response : responses) {
      for (const Application& application : KnownApplications()) {
        if (has_sign(*response, application)) return &application;
      }
    }
  }
  return nullptr;
}

}  // namespace freshet
