#include "server/site/header_dictionary.h"

#include "absl/strings/match.h"
#include "absl/time/time.h"
#include "http/message.h"

namespace freshet {
namespace {

constexpr size_t kMostBytes = 1 << 20;
constexpr size_t kBytesPerWord = 150;
constexpr size_t kUsualLineBytes = 40;
// A header that is never the same twice must not fill the dictionary.
constexpr size_t kMostValuesOfAName = 32;

// A packed line starts with a number: an index into `words_` times kForms, plus
// the Form that says what follows.
enum Form : uint8_t { kNothing, kValue, kDate, kNameAndValue };
constexpr size_t kForms = 4;

// The value in Unix seconds, if formatting those gives back the same text.
std::optional<int64_t> AsDate(absl::string_view value) {
  const std::optional<absl::Time> time =
      absl::EndsWith(value, " GMT") ? ParseHttpDate(value) : std::nullopt;
  if (!time || FormatHttpDate(*time) != value) return std::nullopt;
  return absl::ToUnixSeconds(*time);
}

}  // namespace

bool HeaderDictionary::Learn(absl::string_view name, absl::string_view value) {
  const size_t bytes = kBytesPerWord + name.size() + value.size();
  if (bytes_ + bytes > kMostBytes) return false;
  bytes_ += bytes;
  const size_t number = words_.size();
  const Headers::Field& word = words_.emplace_back(
      Headers::Field{std::string(name), std::string(value)});
  names_.try_emplace(word.name, Name{number}).first->second.lines[word.value] =
      number;
  return true;
}

void HeaderDictionary::PackLine(const Headers::Line& field, std::string& out) {
  if (!names_.contains(field.name) && !Learn(field.name, field.value)) {
    PackNumber(kNameAndValue, out);
    PackText(field.name, out);
    return PackText(field.value, out);
  }
  const Name& name = names_.at(field.name);
  if (const auto line = name.lines.find(field.value); line != name.lines.end())
    return PackNumber(line->second * kForms + kNothing, out);
  if (name.lines.size() < kMostValuesOfAName && Learn(field.name, field.value))
    return PackNumber((words_.size() - 1) * kForms + kNothing, out);
  const std::optional<int64_t> date = AsDate(field.value);
  PackNumber(name.word * kForms + (date ? kDate : kValue), out);
  date ? PackNumber(*date, out) : PackText(field.value, out);
}

void HeaderDictionary::Pack(const Headers& headers, std::string& out) {
  PackNumber(headers.end() - headers.begin(), out);
  for (const Headers::Line& field : headers) PackLine(field, out);
}

HeaderDictionary::Line HeaderDictionary::UnpackLine(Unpacker& in) const {
  const uint64_t start = in.Number();
  if (start == kNameAndValue) return {in.Text(), in.Text()};
  const Headers::Field& word = words_[start / kForms];
  if (start % kForms == kDate)
    return {word.name, "", static_cast<int64_t>(in.Number())};
  if (start % kForms == kValue) return {word.name, in.Text()};
  return {word.name, word.value};
}

Headers HeaderDictionary::Unpack(Unpacker& in) const {
  Headers headers;
  size_t count = in.Number();
  for (headers.Reserve(count, kUsualLineBytes * count); count > 0; --count) {
    const Line line = UnpackLine(in);
    if (line.unix_seconds) {
      headers.Add(line.name,
                  FormatHttpDate(absl::FromUnixSeconds(*line.unix_seconds)));
    } else {
      headers.Add(line.name, line.value);
    }
  }
  return headers;
}

absl::string_view HeaderDictionary::Find(Unpacker& in,
                                         absl::string_view name) const {
  std::optional<absl::string_view> value;
  for (size_t count = in.Number(); count > 0; --count) {
    const Line line = UnpackLine(in);
    if (!value && SameName(line.name, name)) value = line.value;
  }
  return value.value_or("");
}

}  // namespace freshet
