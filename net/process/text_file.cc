#include "net/process/text_file.h"

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace freshet {
namespace {

std::optional<std::string> Convert(std::string bytes, const char* from,
                                   const char* to) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  const absl::Cleanup close = [&] { iconv_close(converter); };
  std::string converted(2 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = converted.data();
  size_t in_left = bytes.size();
  size_t out_left = converted.size();
  if (iconv(converter, &in, &in_left, &out, &out_left) == SIZE_MAX) {
    return std::nullopt;
  }
  converted.resize(converted.size() - out_left);
  return converted;
}

// Without a mark, UTF-16 shows in the zero half of a first ASCII character.
const char* WideEncodingOf(absl::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  if (absl::StartsWith(bytes, "\xFF\xFE") || (bytes[0] != 0 && bytes[1] == 0)) {
    return "UTF-16LE";
  }
  if (absl::StartsWith(bytes, "\xFE\xFF") || (bytes[0] == 0 && bytes[1] != 0)) {
    return "UTF-16BE";
  }
  return nullptr;
}

absl::Status CannotRead(const std::string& path, absl::string_view cause) {
  return absl::InvalidArgumentError(
      absl::StrCat("cannot read ", path, ": ", cause));
}

// `read_some` works as read(2) does.
template <typename Read>
absl::StatusOr<std::string> ReadAll(const std::string& path, size_t max_bytes,
                                    Read read_some) {
  std::string bytes;
  std::array<char, 1 << 16> block{};
  while (bytes.size() <= max_bytes) {
    const auto count = read_some(block.data(), block.size());
    if (count == 0) return bytes;
    if (count < 0) return CannotRead(path, std::strerror(errno));
    bytes.append(block.data(), count);
  }
  return CannotRead(path, absl::StrCat("it is larger than the limit of ",
                                       max_bytes >> 20, " MiB"));
}

}  // namespace

absl::StatusOr<std::string> DecodeText(std::string bytes) {
  if (const char* encoding = WideEncodingOf(bytes)) {
    std::optional<std::string> text =
        Convert(std::move(bytes), encoding, "UTF-8");
    if (!text) {
      return absl::InvalidArgumentError(
          "it starts as UTF-16 but does not go on so; save it as UTF-8");
    }
    bytes = *std::move(text);
  }
  if (absl::StartsWith(bytes, "PK\x03\x04")) {
    return absl::InvalidArgumentError(
        "it is a ZIP archive or a workbook; save it as CSV or plain text");
  }
  while (absl::StartsWith(bytes, "\xEF\xBB\xBF")) bytes.erase(0, 3);
  if (absl::EndsWith(bytes, "\x1A")) bytes.pop_back();  // DOS's end of file.
  if (absl::StrContains(bytes, '\r')) {
    absl::StrReplaceAll({{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}},
                        &bytes);
  }
  return bytes;
}

bool IsUtf8(absl::string_view text) {
  for (const char c : text) {
    if (static_cast<unsigned char>(c) >= 0x80) {
      return Convert(std::string(text), "UTF-8", "UTF-16LE").has_value();
    }
  }
  return true;
}

absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes) {
  const int file = path == "-" ? dup(STDIN_FILENO)
                               : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return CannotRead(path, std::strerror(errno));
  const absl::Cleanup close_file = [&] { close(file); };
  return ReadAll(path, max_bytes, [&](char* block, unsigned size) {
    return read(file, block, size);
  });
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path,
                                         size_t max_bytes) {
  gzFile file = path == "-" ? gzdopen(dup(STDIN_FILENO), "rb")
                            : gzopen(path.c_str(), "rb");
  if (file == nullptr) return CannotRead(path, std::strerror(errno));
  const absl::Cleanup close_file = [&] { gzclose(file); };
  absl::StatusOr<std::string> bytes = ReadAll(
      path, max_bytes,
      [&](char* block, unsigned size) { return gzread(file, block, size); });
  int error = Z_OK;
  gzerror(file, &error);
  if (error != Z_OK && error != Z_ERRNO)
    return CannotRead(path, "its gzip data is damaged or cut short");
  if (!bytes.ok()) return bytes;
  absl::StatusOr<std::string> text = DecodeText(*std::move(bytes));
  if (!text.ok()) return CannotRead(path, text.status().message());
  return text;
}

}  // namespace freshet
