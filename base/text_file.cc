#include "base/text_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "base/packed_stream.h"

namespace freshet {
namespace {

absl::Status CannotRead(const std::string& path, absl::string_view cause) {
  return absl::InvalidArgumentError(
      absl::StrCat("cannot read ", path, ": ", cause));
}

absl::Status AppendWithin(size_t max_bytes, const std::string& path,
                          absl::string_view more, std::string& all) {
  absl::StrAppend(&all, more);
  if (all.size() <= max_bytes) return absl::OkStatus();
  return CannotRead(path, absl::StrCat("it is larger than the limit of ",
                                       max_bytes >> 20, " MiB"));
}

// Passes each block of the file to `take`, then an empty one to mark the end.
absl::Status ReadBlocks(
    const std::string& path,
    absl::FunctionRef<absl::Status(absl::string_view)> take) {
  const int file = path == "-" ? dup(STDIN_FILENO)
                               : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return CannotRead(path, std::strerror(errno));
  const absl::Cleanup close_file = [&] { close(file); };
  for (std::array<char, 1 << 16> block{};;) {
    const ssize_t count = read(file, block.data(), block.size());
    if (count < 0) return CannotRead(path, std::strerror(errno));
    absl::Status status = take({block.data(), static_cast<size_t>(count)});
    if (!status.ok() || count == 0) return status;
  }
}

}  // namespace

absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes) {
  std::string all;
  const absl::Status status = ReadBlocks(path, [&](absl::string_view bytes) {
    return AppendWithin(max_bytes, path, bytes, all);
  });
  if (!status.ok()) return status;
  return all;
}

absl::Status ReadTextBlocks(
    const std::string& path,
    absl::FunctionRef<absl::Status(absl::string_view, size_t)> take) {
  PackedStream packed;
  TextDecoder decoder;
  size_t offset = 0;
  const auto decode = [&](absl::string_view bytes, bool is_last) {
    const absl::StatusOr<std::string> text = decoder.Decode(bytes, is_last);
    return text.ok() ? take(*text, offset)
                     : CannotRead(path, text.status().message());
  };
  const absl::Status status = ReadBlocks(path, [&](absl::string_view bytes) {
    offset += bytes.size();
    return packed.Feed(
        bytes, [&](absl::string_view plain) { return decode(plain, false); });
  });
  if (absl::IsDataLoss(status)) return CannotRead(path, status.message());
  return status.ok() ? decode("", true) : status;
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path,
                                         size_t max_bytes) {
  std::string all;
  const absl::Status status =
      ReadTextBlocks(path, [&](absl::string_view text, size_t /*offset*/) {
        return AppendWithin(max_bytes, path, text, all);
      });
  if (!status.ok()) return status;
  return all;
}

}  // namespace freshet
