#include "base/text_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "base/text_decoder.h"

namespace freshet {

int OpenToRead(const std::string& path) {
  return path == "-" ? dup(STDIN_FILENO)
                     : open(path.c_str(), O_RDONLY | O_CLOEXEC);
}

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

absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes) {
  const int file = OpenToRead(path);
  if (file < 0) return CannotRead(path, std::strerror(errno));
  const absl::Cleanup close_file = [&] { close(file); };
  std::string all;
  for (std::array<char, 1 << 16> block{};;) {
    const ssize_t count = read(file, block.data(), block.size());
    if (count < 0) return CannotRead(path, std::strerror(errno));
    if (count == 0) return all;
    if (absl::Status status = AppendWithin(
            max_bytes, path, {block.data(), static_cast<size_t>(count)}, all);
        !status.ok())
      return status;
  }
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path,
                                         size_t max_bytes) {
  const absl::StatusOr<std::string> bytes = ReadBytes(path, max_bytes);
  return bytes.ok() ? DecodeText(*bytes) : bytes;
}

}  // namespace freshet
