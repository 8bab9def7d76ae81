#include "simulator/input/packed_file.h"

#include <archive.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "base/text_file.h"

namespace freshet {
namespace {

using Block = std::array<char, 1 << 16>;

struct Input {
  int descriptor;
  la_int64_t bytes_read = 0;
  Block block = {};
};

la_ssize_t ReadBlock(archive* reader, void* state, const void** block) {
  Input& input = *static_cast<Input*>(state);
  *block = input.block.data();
  const ssize_t count =
      read(input.descriptor, input.block.data(), input.block.size());
  if (count < 0) archive_set_error(reader, errno, "%s", std::strerror(errno));
  input.bytes_read += count;
  return count;
}

}  // namespace

absl::Status ReadUnpacked(
    const std::string& path,
    absl::FunctionRef<absl::Status(absl::string_view, size_t)> take) {
  Input input{.descriptor = OpenToRead(path)};
  if (input.descriptor < 0) return CannotRead(path, std::strerror(errno));
  archive* reader = archive_read_new();
  const absl::Cleanup release = [&] {
    archive_read_free(reader);
    close(input.descriptor);
  };
  const auto failure = [&] {
    return CannotRead(path,
                      absl::NullSafeStringView(archive_error_string(reader)));
  };
  for (const int filter : {ARCHIVE_FILTER_GZIP, ARCHIVE_FILTER_ZSTD,
                           ARCHIVE_FILTER_XZ, ARCHIVE_FILTER_BZIP2})
    archive_read_support_filter_by_code(reader, filter);
  archive_read_support_format_raw(reader);
  archive_read_support_format_empty(reader);
  archive_entry* entry = nullptr;
  if (archive_read_open(reader, &input, nullptr, ReadBlock, nullptr) < 0)
    return failure();
  const int found = archive_read_next_header(reader, &entry);
  if (found < 0) return failure();
  for (Block block{}; found != ARCHIVE_EOF;) {
    const la_ssize_t count =
        archive_read_data(reader, block.data(), block.size());
    if (count < 0) return failure();
    if (count == 0) break;
    if (absl::Status status =
            take({block.data(), static_cast<size_t>(count)}, input.bytes_read);
        !status.ok())
      return status;
  }
  // The library would drop in silence whatever follows packed data.
  if (archive_filter_bytes(reader, -1) == input.bytes_read)
    return absl::OkStatus();
  return CannotRead(path, absl::StrCat("something else follows its ",
                                       archive_filter_name(reader, 0),
                                       " data; give the files one by one"));
}

}  // namespace freshet
