#include "http/body_filters.h"

#include <algorithm>
#include <functional>
#include <mutex>
#include <utility>

#include "base/workers.h"

namespace freshet {
namespace {

class SlicedSource final : public BodySource {
 public:
  SlicedSource(std::shared_ptr<BodySource> source, uint64_t offset,
               uint64_t length)
      : source_(std::move(source)), to_skip_(offset), to_give_(length) {}

  BodyPiece Read(size_t most, std::function<void()> on_more) override {
    BodyPiece piece = source_->Read(most, on_more);
    if (piece.is_pending()) return piece;
    const size_t skipped = std::min<uint64_t>(to_skip_, piece.bytes.size());
    to_skip_ -= skipped;
    piece.bytes = piece.bytes.substr(skipped, to_give_);
    to_give_ -= piece.bytes.size();
    if (to_give_ == 0) {
      piece.end = absl::OkStatus();
    } else if (piece.end && piece.end->ok()) {
      piece.end = absl::DataLossError("the body ended before the range");
    } else if (piece.is_pending()) {
      on_more();  // Skipping gives way to other work after each piece.
    }
    return piece;
  }

 private:
  const std::shared_ptr<BodySource> source_;
  uint64_t to_skip_;
  uint64_t to_give_;
};

class WorkerSource final : public BodySource {
 public:
  explicit WorkerSource(std::shared_ptr<BodySource> source)
      : state_(std::make_shared<State>()) {
    state_->source = std::move(source);
  }

  BodyPiece Read(size_t most, std::function<void()> on_more) override {
    const std::lock_guard lock(state_->mutex);
    if (!state_->ready.is_pending()) return std::exchange(state_->ready, {});
    // Only one job at a time may use the source. One that finds nothing has
    // left `on_more` with it, so that leads to another.
    state_->is_asked_again = state_->is_reading;
    if (!std::exchange(state_->is_reading, true))
      RunOnWorker(Work::kComputes,
                  [state = state_, most, on_more = std::move(on_more)] {
                    state->Read(most, on_more);
                  });
    return {};
  }

 private:
  struct State {
    void Read(size_t most, const std::function<void()>& on_more) {
      BodyPiece piece = source->Read(most, on_more);
      std::unique_lock lock(mutex);
      ready = std::move(piece);
      is_reading = false;
      const bool has_news = is_asked_again || !ready.is_pending();
      lock.unlock();
      if (has_news) on_more();
    }

    std::shared_ptr<BodySource> source;
    std::mutex mutex;  // Guards the rest.
    BodyPiece ready;
    bool is_reading = false;
    bool is_asked_again = false;
  };

  const std::shared_ptr<State> state_;
};

}  // namespace

std::unique_ptr<BodySource> Slice(std::shared_ptr<BodySource> source,
                                  uint64_t offset, uint64_t length) {
  return std::make_unique<SlicedSource>(std::move(source), offset, length);
}

std::unique_ptr<BodySource> ReadOnWorkers(std::shared_ptr<BodySource> source) {
  return std::make_unique<WorkerSource>(std::move(source));
}

}  // namespace freshet
