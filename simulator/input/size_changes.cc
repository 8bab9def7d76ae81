#include "simulator/input/size_changes.h"

namespace freshet {
namespace {

constexpr uint32_t kReadsInDoubt = 16;

// An aborted download tends to stop at a multiple of the sender's buffer size.
bool LooksCutShort(uint32_t bytes) {
  return bytes > 32768 && bytes % 4096 == 0;
}

}  // namespace

void SizeChanges::OnRead(const Sighting& read) {
  if (read.bytes == 0 || LooksCutShort(read.bytes)) return;
  const Latest previous = latest_[read.page];
  const uint32_t number = previous.reads + 1;
  latest_[read.page] = {read.time, read.bytes, number};
  if (previous.bytes == 0) return;
  if (AreAlike(previous.bytes, read.bytes) && !recent_.contains(read.page))
    return;

  std::vector<Size>& sizes = recent_[read.page];
  if (sizes.empty())
    sizes.push_back({.bytes = previous.bytes, .last_read = previous.reads});
  for (Size& size : sizes) {
    if (number - size.first_read >= kReadsInDoubt) Report(read.page, size);
  }
  std::erase_if(sizes, [&](const Size& size) {
    return number - size.last_read > kReadsInDoubt;
  });

  const auto known = std::ranges::find_if(sizes, [&](const Size& size) {
    return AreAlike(size.bytes, read.bytes);
  });
  if (known == sizes.end()) {
    sizes.push_back(
        {read.bytes, number, number, true, previous.time, read.time});
    return;
  }
  for (Size& size : sizes) {
    if (size.first_read > known->last_read) size.is_change = false;
  }
  known->last_read = number;
  if (sizes.size() == 1 && !known->is_change) recent_.erase(read.page);
}

void SizeChanges::Finish() {
  for (auto& [page, sizes] : recent_) {
    for (Size& size : sizes) Report(page, size);
  }
}

void SizeChanges::Report(PageIndex page, Size& size) {
  if (std::exchange(size.is_change, false))
    listener_(page, size.after, size.before);
}

}  // namespace freshet
