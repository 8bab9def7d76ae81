#include "http/headers.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr auto kHopByHop = std::to_array<absl::string_view>(
    {"Connection", "Keep-Alive", "Proxy-Connection", "TE", "Trailer",
     "Transfer-Encoding", "Upgrade", "Proxy-Authenticate",
     "Proxy-Authentication-Info", "Proxy-Authorization"});

constexpr NameSet kHopByHopSet(kHopByHop);

constexpr size_t kPunctuation = 4;  // A line's colon, space and CRLF.

absl::string_view WholeText(const Headers::Line& line) {
  return {line.name.data(),
          line.name.size() + line.value.size() + kPunctuation};
}

// Gives the text of the lines in as few pieces as it can: most lie end to end.
template <typename Take>
void ForEachStretch(const std::vector<Headers::Line>& lines, Take take) {
  for (auto line = lines.begin(); line != lines.end();) {
    const char* const start = line->name.data();
    size_t size = 0;
    for (; line != lines.end() && line->name.data() == start + size; ++line)
      size += WholeText(*line).size();
    take(absl::string_view(start, size));
  }
}

}  // namespace

bool IsOneOf(absl::string_view name,
             absl::Span<const absl::string_view> names) {
  return std::ranges::any_of(
      names, [&](absl::string_view other) { return SameName(name, other); });
}

Headers::Headers(std::initializer_list<Field> fields) {
  for (const Field& field : fields) Add(field.name, field.value);
}

Headers::Headers(const Headers& other, size_t lines, size_t bytes)
    : name_bits_(other.name_bits_) {
  if (other.lines_.size() + lines == 0) return;
  lines_.reserve(other.lines_.size() + lines);
  lines_ = other.lines_;
  Repack(bytes + kPunctuation * lines);
}

void Headers::Swap(Headers& other) noexcept {
  lines_.swap(other.lines_);
  text_.swap(other.text_);
  std::swap(size_, other.size_);
  std::swap(capacity_, other.capacity_);
  std::swap(name_bits_, other.name_bits_);
}

std::unique_ptr<char[]> Headers::Repack(size_t room) {
  size_ = 0;
  for (const Line& line : lines_) size_ += WholeText(line).size();
  capacity_ = size_ + room;
  auto block = std::make_unique_for_overwrite<char[]>(capacity_);
  char* next = block.get();
  ForEachStretch(lines_, [&](absl::string_view text) {
    next += text.copy(next, text.size());
  });
  next = block.get();
  for (Line& line : lines_) {
    line = {{next, line.name.size()},
            {next + line.name.size() + 2, line.value.size()}};
    next += WholeText(line).size();
  }
  return std::exchange(text_, std::move(block));
}

void Headers::Reserve(size_t lines, size_t bytes) {
  lines_.reserve(lines_.size() + lines);
  if (const size_t room = bytes + kPunctuation * lines;
      capacity_ - size_ < room)
    Repack(room);
}

void Headers::Clear() {
  lines_.clear();
  size_ = 0;
  name_bits_ = 0;
}

const Headers::Line* Headers::Find(absl::string_view name) const {
  for (const Line& line : lines_) {
    if (SameName(line.name, name)) return &line;
  }
  return nullptr;
}

size_t Headers::Count(absl::string_view name) const {
  if (!MayHave(name)) return 0;
  return std::ranges::count_if(
      lines_, [&](const Line& line) { return SameName(line.name, name); });
}

std::string Headers::Joined(absl::string_view name) const {
  std::string joined;
  if (!MayHave(name)) return joined;
  for (const Line& line : lines_) {
    if (!SameName(line.name, name)) continue;
    if (!joined.empty()) joined += ", ";
    joined.append(line.value.data(), line.value.size());
  }
  return joined;
}

std::vector<absl::string_view> Headers::List(absl::string_view name) const {
  std::vector<absl::string_view> members;
  if (!MayHave(name)) return members;
  for (const Line& line : lines_) {
    if (!SameName(line.name, name)) continue;
    std::vector<absl::string_view> more = SplitList(line.value);
    if (members.empty()) {
      members = std::move(more);
    } else {
      members.insert(members.end(), more.begin(), more.end());
    }
  }
  return members;
}

void Headers::Add(absl::string_view name, absl::string_view value) {
  const size_t size = name.size() + value.size() + kPunctuation;
  std::unique_ptr<char[]> old_text;  // The arguments may be in it.
  if (capacity_ - size_ < size)
    old_text = Repack(size + std::max<size_t>(size_ / 2, 64));
  char* const start = text_.get() + size_;
  char* next = start + name.copy(start, name.size());
  *next++ = ':';
  *next++ = ' ';
  value.copy(next, value.size());
  next[value.size()] = '\r';
  next[value.size() + 1] = '\n';
  lines_.push_back({{start, name.size()}, {next, value.size()}});
  size_ += size;
  name_bits_ |= uint64_t{1} << BucketOfName(name);
}

void Headers::Append(absl::string_view name, absl::string_view member) {
  if (!Has(name)) return Add(name, member);
  std::string value = Joined(name);
  absl::StrAppend(&value, value.empty() ? "" : ", ", member);
  Set(name, value);
}

void Headers::RemoveHopByHop() {
  const std::vector<absl::string_view> named = List("Connection");
  RemoveIf([&](const Line& line) {
    return kHopByHopSet.Has(line.name) ||
           (!named.empty() && IsOneOf(line.name, named));
  });
}

void Headers::WriteTo(std::string& head) const {
  ForEachStretch(lines_, [&](absl::string_view text) {
    head.append(text.data(), text.size());
  });
}

std::optional<Headers::Field> ParseField(absl::string_view line) {
  const size_t colon = line.find(':');
  if (colon == absl::string_view::npos) return std::nullopt;
  return Headers::Field{
      std::string(line.substr(0, colon)),
      std::string(absl::StripAsciiWhitespace(line.substr(colon + 1)))};
}

std::vector<absl::string_view> SplitList(absl::string_view text,
                                         char separator) {
  std::vector<absl::string_view> parts;
  const auto add = [&](absl::string_view part) {
    part = absl::StripAsciiWhitespace(part);
    if (!part.empty()) parts.push_back(part);
  };
  size_t start = 0;
  bool quoted = false;
  for (size_t i = 0; i < text.size(); ++i) {
    if (quoted && text[i] == '\\') {
      ++i;
    } else if (text[i] == '"') {
      quoted = !quoted;
    } else if (!quoted && text[i] == separator) {
      add(text.substr(start, i - start));
      start = i + 1;
    }
  }
  add(text.substr(start));
  return parts;
}

std::string Unquote(absl::string_view text) {
  if (text.size() < 2 || text.front() != '"' || text.back() != '"') {
    return std::string(text);
  }
  std::string content;
  for (size_t i = 1; i + 1 < text.size(); ++i) {
    if (text[i] == '\\' && i + 2 < text.size()) ++i;
    content.push_back(text[i]);
  }
  return content;
}

absl::string_view BearerToken(absl::string_view authorization) {
  constexpr absl::string_view kScheme = "Bearer ";
  if (!absl::StartsWithIgnoreCase(authorization, kScheme)) return {};
  return absl::StripAsciiWhitespace(authorization.substr(kScheme.size()));
}

bool IsToken(absl::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return absl::ascii_isalnum(c) || absl::StrContains("!#$%&'*+-.^_`|~", c);
  });
}

bool IsFieldValue(absl::string_view text) {
  return std::ranges::none_of(
      text, [](char c) { return absl::ascii_iscntrl(c) && c != '\t'; });
}

}  // namespace freshet
