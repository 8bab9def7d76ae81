#include "base/json.h"

#include <array>
#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <charconv>
#include <cmath>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "base/text_decoder.h"

namespace freshet {
namespace {

const json::value* Member(const json::value& object, absl::string_view key) {
  return object.is_object()
             ? object.get_object().if_contains({key.data(), key.size()})
             : nullptr;
}

void Append(const json::value& value, std::string& text) {
  const char* separator = "";
  if (const json::object* object = value.if_object()) {
    text += '{';
    for (const auto& [key, member] : *object) {
      absl::StrAppend(&text, std::exchange(separator, ","),
                      json::serialize(key), ":");
      Append(member, text);
    }
    text += '}';
  } else if (const json::array* array = value.if_array()) {
    text += '[';
    for (const json::value& element : *array) {
      text += std::exchange(separator, ",");
      Append(element, text);
    }
    text += ']';
  } else if (const double* number = value.if_double()) {
    std::array<char, 32> digits{};
    text.append(digits.data(),
                std::to_chars(digits.begin(), digits.end(), *number).ptr);
  } else {
    text += json::serialize(value);
  }
}

}  // namespace

json::value JsonNumber(std::optional<double> number) {
  if (!number || !std::isfinite(*number)) return nullptr;
  return *number;
}

json::value JsonText(absl::string_view text) {
  return json::string(IsUtf8(text) ? std::string(text)
                                   : absl::CHexEscape(text));
}

std::string SerializeJson(const json::value& value) {
  std::string text;
  Append(value, text);
  return text + "\n";
}

absl::StatusOr<json::object> ParseJsonObject(absl::string_view text) {
  json::error_code error;
  json::value value = json::parse({text.data(), text.size()}, error);
  if (error)
    return absl::InvalidArgumentError("it is not JSON: " + error.message());
  if (!value.is_object())
    return absl::InvalidArgumentError("it is not a JSON object");
  return std::move(value.get_object());
}

std::optional<double> NumberAt(const json::value& object,
                               absl::string_view key) {
  const json::value* member = Member(object, key);
  if (member == nullptr || !member->is_number()) return std::nullopt;
  return member->to_number<double>();
}

std::string TextAt(const json::value& object, absl::string_view key) {
  const json::value* member = Member(object, key);
  return member != nullptr && member->is_string()
             ? std::string(member->get_string())
             : std::string();
}

const json::array& ArrayAt(const json::value& object, absl::string_view key) {
  static const json::array kEmpty;
  const json::value* member = Member(object, key);
  return member != nullptr && member->is_array() ? member->get_array() : kEmpty;
}

}  // namespace freshet
