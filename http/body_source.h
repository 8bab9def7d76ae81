#ifndef FRESHET_HTTP_BODY_SOURCE_H_
#define FRESHET_HTTP_BODY_SOURCE_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace freshet {

struct BodyPiece {
  // Whether there is nothing to act on yet.
  bool is_pending() const { return bytes.empty() && !end; }

  std::string bytes = {};
  // Set if nothing follows. An error means that the body was cut short.
  std::optional<absl::Status> end = std::nullopt;
};

// One reader's way into a body that may still be arriving. Use it from one
// thread at a time. Destroying it says that the reader has gone.
class BodySource {
 public:
  virtual ~BodySource() = default;

  // Takes what has come, or about `most` bytes of it. After a pending piece,
  // `on_more` is called once when there may be more. That can be on any thread
  // and after the source has gone, so it must only queue its work.
  virtual BodyPiece Read(size_t most, std::function<void()> on_more) = 0;
};

// A body that is all there. `owner` keeps `bytes` alive.
class WholeBodySource final : public BodySource {
 public:
  WholeBodySource(std::shared_ptr<const void> owner, absl::string_view bytes)
      : owner_(std::move(owner)), rest_(bytes) {}

  BodyPiece Read(size_t most, std::function<void()> /*on_more*/) override {
    BodyPiece piece{std::string(rest_.substr(0, most))};
    rest_.remove_prefix(piece.bytes.size());
    if (rest_.empty()) piece.end = absl::OkStatus();
    return piece;
  }

 private:
  const std::shared_ptr<const void> owner_;
  absl::string_view rest_;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_BODY_SOURCE_H_
