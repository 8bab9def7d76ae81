#include "http/body_feed.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "base/bounds.h"

namespace freshet {
namespace {

constexpr size_t kWindow = 512 << 10;
// For when memory is short.
constexpr size_t kSmallWindow = 32 << 10;
constexpr size_t kLeastLag = 4 * kWindow;

void CallAll(const std::vector<std::function<void()>>& calls) {
  for (const std::function<void()>& call : calls) {
    if (call) call();
  }
}

}  // namespace

class BodyFeed::Reader final : public BodySource {
 public:
  Reader(std::shared_ptr<BodyFeed> feed, Places::iterator place)
      : feed_(std::move(feed)), place_(place) {}
  ~Reader() override { feed_->Close(place_); }

  BodyPiece Read(size_t most, std::function<void()> on_more) override {
    return feed_->Read(*place_, most, std::move(on_more));
  }

 private:
  const std::shared_ptr<BodyFeed> feed_;
  const Places::iterator place_;
};

BodyFeed::BodyFeed(Terms terms)
    : terms_(std::move(terms)),
      is_kept_(terms_.keep_limit > 0 &&
               MakeRoomToKeep(terms_.length.value_or(0))) {}

BodyFeed::~BodyFeed() { terms_.memory->used -= accounted_; }

std::unique_ptr<BodySource> BodyFeed::Open() {
  const std::lock_guard lock(mutex_);
  if (start_ > 0) return nullptr;
  return std::make_unique<Reader>(shared_from_this(),
                                  places_.emplace(places_.end()));
}

void BodyFeed::Close(Places::iterator place) {
  std::unique_lock lock(mutex_);
  places_.erase(place);
  if (is_kept_) return;
  Trim();
  const Calls calls = {listener_};
  lock.unlock();
  CallAll(calls);
}

void BodyFeed::StopKeeping() {
  std::unique_lock lock(mutex_);
  // A whole body may have become a copy, which must not be trimmed.
  if (end_ || !std::exchange(is_kept_, false)) return;
  Trim();
  const Calls calls = {listener_};
  lock.unlock();
  CallAll(calls);
}

void BodyFeed::set_listener(std::function<void()> listener) {
  const std::lock_guard lock(mutex_);
  listener_ = std::move(listener);
}

void BodyFeed::Append(absl::string_view bytes) {
  std::unique_lock lock(mutex_);
  if (end_ || bytes.empty()) return;
  is_kept_ = is_kept_ && MakeRoomToKeep(Size() + bytes.size());
  if (!is_kept_) Trim();
  bytes_->append(bytes.data(), bytes.size());
  Account();
  const Calls calls = TakeWaiting();
  lock.unlock();
  CallAll(calls);
}

void BodyFeed::End(absl::Status status) {
  std::unique_lock lock(mutex_);
  if (end_) return;
  if (status.ok() && terms_.length.value_or(Size()) != Size())
    status = absl::DataLossError("the body does not have its stated length");
  end_ = std::move(status);
  // A large body has a mapping of its own, whose spare pages are not resident.
  if (is_kept_ && bytes_->size() <= BodyMemory::kLargestSmall)
    bytes_->shrink_to_fit();
  Account();
  const Calls calls = TakeWaiting();
  lock.unlock();
  CallAll(calls);
}

BodyPiece BodyFeed::Read(Place& place, size_t most,
                         std::function<void()> on_more) {
  std::unique_lock lock(mutex_);
  if (place.is_cut_off)
    return {.end =
                absl::ResourceExhaustedError("the reader fell too far behind")};
  BodyPiece piece{bytes_->substr(place.offset - start_, most)};
  place.offset += piece.bytes.size();
  if (place.offset == Size()) piece.end = end_;
  if (piece.is_pending()) place.on_more = std::move(on_more);
  if (is_kept_ || end_ || piece.bytes.empty()) return piece;
  const Calls calls = {listener_};
  lock.unlock();
  CallAll(calls);
  return piece;
}

uint64_t BodyFeed::wanted_until() const {
  const std::lock_guard lock(mutex_);
  if (!is_kept_) return Fastest() + Window();
  return std::max(terms_.length.value_or(0), Size() + Window());
}

bool BodyFeed::is_abandoned() const {
  const std::lock_guard lock(mutex_);
  return !is_kept_ && std::ranges::all_of(places_, &Place::is_cut_off);
}

uint64_t BodyFeed::size() const {
  const std::lock_guard lock(mutex_);
  return Size();
}

bool BodyFeed::is_kept() const {
  const std::lock_guard lock(mutex_);
  return is_kept_;
}

std::optional<absl::Status> BodyFeed::end() const {
  const std::lock_guard lock(mutex_);
  return end_;
}

std::shared_ptr<const std::string> BodyFeed::Whole() const {
  const std::lock_guard lock(mutex_);
  return is_kept_ && end_ && end_->ok() ? bytes_ : nullptr;
}

bool BodyFeed::IsStartOf(absl::string_view body) const {
  const std::lock_guard lock(mutex_);
  return is_kept_ && terms_.length.value_or(body.size()) == body.size() &&
         absl::StartsWith(body, *bytes_);
}

uint64_t BodyFeed::Fastest() const {
  uint64_t fastest = 0;
  for (const Place& place : places_) fastest = std::max(fastest, place.offset);
  return fastest;
}

size_t BodyFeed::Window() const {
  return terms_.memory->used < terms_.memory->limit / 4 * 3 ? kWindow
                                                            : kSmallWindow;
}

bool BodyFeed::MakeRoomToKeep(uint64_t size) {
  if (size > terms_.keep_limit) return false;
  if (size <= bytes_->capacity()) return true;
  const size_t capacity = std::max(size, 2 * bytes_->capacity());
  if (!terms_.memory->HasRoomFor(capacity, accounted_, 0.5)) {
    NoteBound(Bound::kBodyMemory);
    return false;
  }
  bytes_->reserve(capacity);
  Account();
  return true;
}

void BodyFeed::Trim() {
  const uint64_t longest_lag = terms_.memory->used > terms_.memory->limit
                                   ? kLeastLag
                                   : std::max(terms_.keep_limit, kLeastLag);
  const uint64_t fastest = Fastest();
  uint64_t slowest = Size();
  for (Place& place : places_) {
    place.is_cut_off |= fastest - place.offset > longest_lag;
    if (!place.is_cut_off) slowest = std::min(slowest, place.offset);
  }
  // Waiting for half keeps the moving of bytes linear.
  if (slowest - start_ < bytes_->size() / 2) return;
  bytes_->erase(0, slowest - start_);
  start_ = slowest;
  if (bytes_->capacity() > 2 * std::max(bytes_->size(), Window()))
    bytes_->shrink_to_fit();
  Account();
}

void BodyFeed::Account() {
  terms_.memory->used += bytes_->capacity();
  terms_.memory->used -= std::exchange(accounted_, bytes_->capacity());
}

BodyFeed::Calls BodyFeed::TakeWaiting() {
  Calls calls;
  for (Place& place : places_) {
    if (place.on_more) calls.push_back(std::exchange(place.on_more, nullptr));
  }
  return calls;
}

}  // namespace freshet
