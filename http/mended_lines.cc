#include "http/mended_lines.h"

#include <algorithm>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace freshet {
namespace {

constexpr absl::string_view kBlanks = " \t";
constexpr absl::string_view kWithoutReason = "HTTP/1.1 200";

std::optional<absl::string_view> TakeLine(absl::string_view input,
                                          MendedLines& mended) {
  const size_t end = input.find('\n', mended.consumed);
  if (end == absl::string_view::npos) return std::nullopt;
  const absl::string_view line =
      input.substr(mended.consumed, end - mended.consumed);
  mended.consumed = end + 1;
  return absl::StripSuffix(line, "\r");
}

std::optional<MendedLines> WithFields(absl::string_view input,
                                      MendedLines mended) {
  while (const auto line = TakeLine(input, mended)) {
    absl::StrAppend(&mended.text, *line, "\r\n");
    if (line->empty()) return mended;
  }
  return std::nullopt;
}

absl::string_view WithoutBlanks(absl::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

}  // namespace

size_t SoundHeadSize(absl::string_view input) {
  const std::string_view text(input.data(), input.size());
  for (size_t start = 0, end = 0;
       (end = text.find('\n', start)) != std::string_view::npos;
       start = end + 1) {
    if (end == start || text[end - 1] != '\r' ||
        (start == 0 && end - 1 == kWithoutReason.size()))
      return 0;
    if (start > 0 && end == start + 1) return end + 1;
  }
  return 0;
}

std::optional<MendedLines> MendHead(absl::string_view input) {
  MendedLines mended;
  const auto status = TakeLine(input, mended);
  if (!status) return std::nullopt;

  absl::StrAppend(&mended.text, *status,
                  status->size() == kWithoutReason.size() ? " \r\n" : "\r\n");
  return WithFields(input, std::move(mended));
}

std::optional<MendedLines> MendChunkStart(absl::string_view input,
                                          bool is_first) {
  MendedLines mended;
  if (!is_first) {
    const auto rest = TakeLine(input, mended);
    if (!rest) return std::nullopt;
    mended.text = absl::StrCat(*rest, "\r\n");
    if (!rest->empty()) return mended;  // For the parser to refuse.
  }
  const auto line = TakeLine(input, mended);
  if (!line) return std::nullopt;
  // Extensions mean nothing to us.
  const absl::string_view size =
      WithoutBlanks(line->substr(0, line->find(';')));
  absl::StrAppend(&mended.text, size, "\r\n");
  if (size.empty() || size.find_first_not_of('0') != absl::string_view::npos)
    return mended;
  return WithFields(input, std::move(mended));
}

}  // namespace freshet
