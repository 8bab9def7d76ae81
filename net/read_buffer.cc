#include "net/read_buffer.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace freshet {
namespace {

constexpr size_t kFirstSize = 8 << 10;
// A block grows to this while reads fill it, and beyond only for a header.
constexpr size_t kBulkSize = 64 << 10;
constexpr size_t kMostShelved = 128;

}  // namespace

std::vector<ReadBuffer::Block>& ReadBuffer::Shelf() {
  thread_local std::vector<Block> shelf;
  return shelf;
}

absl::Span<char> ReadBuffer::MakeRoom() {
  if (std::vector<Block>& shelf = Shelf(); !block_.data && !shelf.empty()) {
    block_ = std::move(shelf.back());
    shelf.pop_back();
  }
  const absl::string_view kept = bytes();
  if (kept.size() == block_.size ||
      (end_ == block_.size && block_.size < kBulkSize)) {
    const size_t size = std::max(kFirstSize, 2 * block_.size);
    Block larger{std::make_unique_for_overwrite<char[]>(size), size};
    kept.copy(larger.data.get(), kept.size());
    block_ = std::move(larger);
  } else if (begin_ > 0) {
    std::memmove(block_.data.get(), kept.data(), kept.size());
  }
  begin_ = 0;
  end_ = kept.size();
  return {block_.data.get() + end_, block_.size - end_};
}

void ReadBuffer::Shelve() {
  if (begin_ != end_ || !block_.data) return;
  begin_ = end_ = 0;
  Block block = std::exchange(block_, {});
  if (std::vector<Block>& shelf = Shelf();
      shelf.size() < kMostShelved && block.size <= kBulkSize)
    shelf.push_back(std::move(block));
}

}  // namespace freshet
