#include "server/admin/admin_requests.h"

#include <map>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "base/json.h"
#include "base/value_parsers.h"

namespace freshet {
namespace {

bool ReadHeaders(const json::value& value, Headers& headers) {
  if (!value.is_object()) return false;
  for (const auto& [name, text] : value.get_object()) {
    if (!text.is_string()) return false;
    headers.Add(std::string(name), std::string(text.get_string()));
  }
  return true;
}

// Returns false if the key is unknown or its value is of the wrong kind.
bool ReadMember(const std::string& key, const json::value& value,
                PublishRequest& request) {
  if (key == "headers") return ReadHeaders(value, request.page.headers);
  if (key == "status" && value.is_int64()) {
    request.page.status =
        static_cast<int>(std::clamp<int64_t>(value.get_int64(), -1, 1000));
    return true;
  }
  if (!value.is_string()) return false;
  const absl::string_view text(value.get_string().data(),
                               value.get_string().size());
  if (key == "body_base64")
    return absl::Base64Unescape(text, &request.page.body);
  if (key != "path" && key != "body") return false;
  (key == "path" ? request.path : request.page.body) = std::string(text);
  return true;
}

}  // namespace

absl::StatusOr<Selector> ParseSelector(absl::string_view body) {
  const absl::StatusOr<json::object> object = ParseJsonObject(body);
  if (!object.ok()) {
    return absl::InvalidArgumentError(absl::StrCat(
        R"(send a body such as {"paths": ["/a"], "tags": ["t"]}; )",
        object.status().message()));
  }
  std::map<std::string, std::vector<std::string>> lists = {
      {"paths", {}}, {"prefixes", {}}, {"tags", {}}};
  bool all = false;
  bool keeps_published = false;
  std::string site;
  for (const auto& [key, value] : *object) {
    const auto list = lists.find(std::string(key));
    if (key == "all" && value.is_bool()) {
      all = value.get_bool();
    } else if (key == "keep_published" && value.is_bool()) {
      keeps_published = value.get_bool();
    } else if (key == "site" && value.is_string()) {
      site = value.get_string();
    } else if (list == lists.end() || !(value.is_array() || value.is_null())) {
      return BadValue("a key", std::string(key),
                      "use paths, prefixes or tags with a list of strings, all "
                      "or keep_published with true, or site with a name");
    } else if (value.is_array()) {
      for (const json::value& element : value.get_array()) {
        if (!element.is_string()) {
          return absl::InvalidArgumentError(list->first +
                                            " must hold only strings");
        }
        list->second.emplace_back(element.get_string());
      }
    }
  }
  absl::StatusOr<Selector> selector = Selector::From(
      lists["paths"], lists["prefixes"], std::move(lists["tags"]), all);
  if (!selector.ok()) return selector;
  selector->site = std::move(site);
  selector->keeps_published = keeps_published;
  return selector;
}

absl::StatusOr<PublishRequest> ParsePublishRequest(absl::string_view body) {
  constexpr absl::string_view kForm =
      R"(send a body such as {"path": "/a", "body": "text", "headers": {"Content-Type": "text/plain"}}, )"
      "with body_base64 for bytes, and a status if it is not 200";
  const absl::StatusOr<json::object> object = ParseJsonObject(body);
  if (!object.ok())
    return absl::InvalidArgumentError(
        absl::StrCat(kForm, "; ", object.status().message()));
  PublishRequest request;
  for (const auto& [key, value] : *object) {
    if (!ReadMember(std::string(key), value, request))
      return BadValue("a key or its value's kind", std::string(key), kForm);
  }
  if (object->contains("body") == object->contains("body_base64")) {
    return absl::InvalidArgumentError("give either body or body_base64");
  }
  return request;
}

}  // namespace freshet
