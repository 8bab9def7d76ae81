#ifndef FRESHET_HTTP_BODY_FEED_H_
#define FRESHET_HTTP_BODY_FEED_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "http/body_memory.h"
#include "http/body_source.h"

namespace freshet {

// A body on its way from one writer to any number of readers, each at its own
// pace. Thread-safe.
//
// While the body is *kept*, all of it stays, so that readers can still join and
// it can become a copy. The writer then waits for nobody. Otherwise the writer
// stays a window ahead of the fastest reader, and what all have read is freed.
// A reader who falls behind by more than could have been kept is cut off.
class BodyFeed : public std::enable_shared_from_this<BodyFeed> {
 public:
  struct Terms {
    std::optional<uint64_t> length;
    // It is kept up to this size, while large bodies take at most half of the
    // memory. Zero keeps nothing.
    size_t keep_limit;
    std::shared_ptr<BodyMemory> memory;
  };

  // Must be owned by a shared_ptr.
  explicit BodyFeed(Terms terms);
  ~BodyFeed();

  // A reader from the first byte. Null if that has been freed.
  std::unique_ptr<BodySource> Open();
  void StopKeeping();

  // `listener` is called, on any thread, when `wanted_until` or `is_abandoned`
  // may have changed. It must only queue its work.
  void set_listener(std::function<void()> listener);
  // These two do nothing after the end. A body that ends short of its length
  // counts as cut.
  void Append(absl::string_view bytes);
  void End(absl::Status status);

  // The size up to which the writer should go for now.
  uint64_t wanted_until() const;
  // Whether nobody will ever read more of it.
  bool is_abandoned() const;

  std::optional<uint64_t> length() const { return terms_.length; }
  uint64_t size() const;
  bool is_kept() const;
  std::optional<absl::Status> end() const;
  // Null unless it is kept and has ended well.
  std::shared_ptr<const std::string> Whole() const;
  // Whether it is kept, and `body` could be the whole of it.
  bool IsStartOf(absl::string_view body) const;

 private:
  class Reader;
  struct Place {
    uint64_t offset = 0;
    bool is_cut_off = false;
    std::function<void()> on_more = nullptr;
  };
  using Places = std::list<Place>;
  using Calls = std::vector<std::function<void()>>;

  BodyPiece Read(Place& place, size_t most, std::function<void()> on_more);
  void Close(Places::iterator place);

  // These need the lock.
  uint64_t Size() const { return start_ + bytes_->size(); }
  uint64_t Fastest() const;
  size_t Window() const;
  bool MakeRoomToKeep(uint64_t size);
  void Trim();
  void Account();
  Calls TakeWaiting();

  const Terms terms_;
  mutable std::mutex mutex_;
  const std::shared_ptr<std::string> bytes_ = std::make_shared<std::string>();
  uint64_t start_ = 0;  // The offset of `bytes_` in the body.
  size_t accounted_ = 0;
  bool is_kept_;
  std::optional<absl::Status> end_;
  Places places_;
  std::function<void()> listener_;
};

// A feed's one writer. If it goes before the end, the body is cut short, so
// that no reader waits for ever.
class FeedWriter {
 public:
  explicit FeedWriter(BodyFeed::Terms terms)
      : feed_(std::make_shared<BodyFeed>(std::move(terms))) {}
  FeedWriter(const FeedWriter&) = delete;
  FeedWriter& operator=(const FeedWriter&) = delete;
  ~FeedWriter() { feed_->End(absl::UnavailableError("its source has gone")); }

  BodyFeed& feed() const { return *feed_; }

 private:
  const std::shared_ptr<BodyFeed> feed_;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_BODY_FEED_H_
