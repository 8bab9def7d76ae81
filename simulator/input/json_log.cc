#include "simulator/input/json_log.h"

#include <array>
#include <boost/json/monotonic_resource.hpp>
#include <boost/json/parser.hpp>
#include <charconv>
#include <string>

#include "absl/strings/str_cat.h"

namespace freshet {

namespace json = boost::json;

struct JsonLogReader::State {
  absl::string_view TextOf(const json::value& value) {
    if (const json::string* text = value.if_string())
      return {text->data(), text->size()};
    if (!value.is_number()) return {};
    constexpr size_t kRoom = 32;
    char* first = static_cast<char*>(memory.allocate(kRoom, 1));
    const char* end =
        value.is_int64()
            ? std::to_chars(first, first + kRoom, value.get_int64()).ptr
            : std::to_chars(first, first + kRoom, value.to_number<double>())
                  .ptr;
    return {first, static_cast<size_t>(end - first)};
  }

  // `parent` is the object's dotted path, with a dot at its end.
  void Collect(const json::object& object, const std::string& parent,
               LogFields& fields) {
    std::string path;
    for (const auto& [key, value] : object) {
      if (key == "log" || key == "textPayload") wrapped = TextOf(value);
      absl::string_view name(key.data(), key.size());
      if (!parent.empty()) name = path = absl::StrCat(parent, name);
      if (!value.is_object()) {
        if (const auto meaning = LogFields::MeaningOf(name))
          fields.Offer(*meaning, TextOf(value));
      } else if (LogFields::HoldsFields(name)) {
        Collect(value.get_object(), absl::StrCat(name, "."), fields);
      }
    }
  }

  // A line with no method counts as a GET, so a method at any depth is taken.
  void FindMethod(const json::object& object, LogFields& fields) {
    for (const auto& [key, value] : object) {
      if (value.is_object()) FindMethod(value.get_object(), fields);
      const std::optional<LogFields::Meaning> meaning =
          LogFields::MeaningOf({key.data(), key.size()});
      if (meaning && meaning->field == LogField::kMethod)
        fields.Offer(*meaning, TextOf(value));
    }
  }

  std::array<unsigned char, 1 << 15> buffer{};
  json::monotonic_resource memory{buffer.data(), buffer.size()};
  json::parser parser{{}, {.allow_invalid_utf8 = true}};
  std::optional<json::value> line;
  absl::string_view wrapped;
};

JsonLogReader::JsonLogReader() : state_(std::make_unique<State>()) {}
JsonLogReader::~JsonLogReader() = default;

std::optional<LogFields> JsonLogReader::Read(absl::string_view line) {
  State& state = *state_;
  state.wrapped = {};
  state.line.reset();
  state.parser.reset(&state.memory);
  state.memory.release();
  json::error_code error;
  state.parser.write(line.data(), line.size(), error);
  if (error || !state.line.emplace(state.parser.release()).is_object())
    return std::nullopt;
  LogFields fields;
  const json::object& object = state.line->get_object();
  state.Collect(object, "", fields);
  // In Envoy's logs, bytes_sent has no headers and duration is in milliseconds.
  if (object.contains("authority") || object.contains("response_flags")) {
    fields.Set(LogField::kBodyBytes, fields[LogField::kTotalBytes]);
    fields.Set(LogField::kMilliseconds, fields[LogField::kDuration]);
  }
  if (fields[LogField::kMethod].empty() &&
      fields[LogField::kRequestLine].empty())
    state.FindMethod(object, fields);
  return fields;
}

absl::string_view JsonLogReader::wrapped_line() const {
  return state_->wrapped;
}

}  // namespace freshet
