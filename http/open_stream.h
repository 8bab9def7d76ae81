#ifndef FRESHET_HTTP_OPEN_STREAM_H_
#define FRESHET_HTTP_OPEN_STREAM_H_

#include <functional>
#include <memory>
#include <string>

#include "absl/strings/string_view.h"
#include "base/task.h"
#include "net/connection.h"

namespace freshet {

// A response that stays open, and is written to when there is news. Its end is
// the end of the connection, so the same bytes do for every reader. It takes
// one write at a time and queues nothing. Use it on its loop only.
class OpenStream : public std::enable_shared_from_this<OpenStream> {
 public:
  using Text = std::shared_ptr<const std::string>;

  // Must be owned by a shared_ptr.
  OpenStream(EventLoop& loop, std::shared_ptr<Connection> connection)
      : loop_(loop), connection_(std::move(connection)) {}

  // `on_change` is called from the loop when it has stopped being busy, or has
  // closed. It closes if a write makes no progress for `stall_limit`.
  void Start(Duration stall_limit, std::function<void()> on_change);

  bool is_closed() const { return is_closed_; }
  // Whether the reader has yet to take some of the last write.
  bool is_busy() const { return is_busy_; }
  // `rest`, which may be null, is not copied. REQUIRES: it is not busy.
  void Write(absl::string_view start, const Text& rest = nullptr);

  // Closes it, once any write is done. `on_change` is not called again.
  void End();
  // Closes it at once.
  void Cut();

 private:
  static Task<void> Finish(std::shared_ptr<OpenStream> self, std::string start,
                           absl::string_view rest, Text owner);
  void Tell();

  EventLoop& loop_;
  const std::shared_ptr<Connection> connection_;
  std::function<void()> on_change_;
  bool is_busy_ = false;
  bool is_closed_ = false;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_OPEN_STREAM_H_
