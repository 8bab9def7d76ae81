#include "server/site/sweeps.h"

#include <chrono>
#include <utility>
#include <vector>

namespace freshet {
namespace {

// A wider purge is a flush, and says nothing of how often each page changes.
constexpr size_t kMostPagesOfAnEdit = 20;
// Server and agents each take a few microseconds for an object. This leaves
// them all time for readers, even if they share a core.
constexpr Duration kTimePerObject = std::chrono::microseconds(10);
// An agent that has stopped slows a sweep to 33,000 objects a second at worst.
constexpr Duration kLongestGap = std::chrono::milliseconds(10);

}  // namespace

void Sweeps::Start(Instant now, Sweep sweep) {
  Selection& selection = sweep.selection;
  const std::vector<ObjectId> slice =
      selection.NextSlice(catalog_, sweep.slice_size);
  const bool is_few =
      selection.is_done() && selection.count() <= kMostPagesOfAnEdit;
  for (const ObjectId id : slice) sweep.visit(now, id, is_few);
  if (!selection.is_done()) {
    next_slice_at_ = now + std::ssize(slice) * kTimePerObject;
    open_.push_back(std::move(sweep));
  } else if (sweep.done) {
    sweep.done(now, selection.count());
  }
}

Instant Sweeps::Advance(Instant now, bool agents_lag) {
  if (open_.empty()) return kNever;
  if (now < next_slice_at_) return next_slice_at_;
  if (agents_lag && now < next_slice_at_ + kLongestGap)
    return now + std::chrono::milliseconds(1);
  Sweep sweep = std::move(open_.front());
  open_.pop_front();
  Start(now, std::move(sweep));
  return open_.empty() ? kNever : next_slice_at_;
}

}  // namespace freshet
