#include "net/process/text_file.h"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

using Block = std::array<char, 1 << 16>;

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

}  // namespace

absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes) {
  const int file = path == "-" ? dup(STDIN_FILENO)
                               : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (file < 0) return CannotRead(path, std::strerror(errno));
  const absl::Cleanup close_file = [&] { close(file); };
  std::string bytes;
  for (Block block{};;) {
    const ssize_t count = read(file, block.data(), block.size());
    if (count == 0) return bytes;
    if (count < 0) return CannotRead(path, std::strerror(errno));
    const absl::Status status = AppendWithin(
        max_bytes, path, {block.data(), static_cast<size_t>(count)}, bytes);
    if (!status.ok()) return status;
  }
}

absl::Status ReadTextBlocks(
    const std::string& path,
    absl::FunctionRef<absl::Status(absl::string_view, size_t)> take) {
  gzFile file = path == "-" ? gzdopen(dup(STDIN_FILENO), "rb")
                            : gzopen(path.c_str(), "rb");
  if (file == nullptr) return CannotRead(path, std::strerror(errno));
  const absl::Cleanup close_file = [&] { gzclose(file); };
  TextDecoder decoder;
  for (Block block{};;) {
    const int count = gzread(file, block.data(), block.size());
    int error = Z_OK;
    gzerror(file, &error);
    if (error != Z_OK) {
      return CannotRead(path, error == Z_ERRNO
                                  ? std::strerror(errno)
                                  : "its gzip data is damaged or cut short");
    }
    const absl::StatusOr<std::string> text =
        decoder.Decode({block.data(), static_cast<size_t>(count)}, count == 0);
    if (!text.ok()) return CannotRead(path, text.status().message());
    absl::Status status = take(*text, std::max<z_off_t>(gzoffset(file), 0));
    if (!status.ok() || count == 0) return status;
  }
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
