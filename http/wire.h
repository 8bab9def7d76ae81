// HTTP/1.1 messages on a Connection, parsed by Beast. Internal to http/.

#ifndef FRESHET_HTTP_WIRE_H_
#define FRESHET_HTTP_WIRE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "http/message.h"
#include "net/connection.h"

namespace freshet {

// The largest request body that is forwarded.
inline constexpr uint64_t kMaxStreamedBody = uint64_t{64} << 30;

// Reads one message: its head, then its body piece by piece.
//
// Errors: OutOfRange if the stream ends before the message starts, DataLoss if
// it ends within it, InvalidArgument if the message is malformed or its framing
// is ambiguous, ResourceExhausted if its head is too large, and the
// connection's own.
template <typename Message>
class MessageReader {
 public:
  // Set `headless` for the response to a HEAD request.
  explicit MessageReader(bool headless = false);
  ~MessageReader();

  // Prepares for the next message, reusing the buffers of the last one.
  void Reset(bool headless = false);

  // As ReadHead, but uses only buffered input. Returns nullopt if it needs
  // more.
  std::optional<absl::Status> TryReadHead(Connection& connection);

  Task<absl::Status> ReadHead(Connection& connection);
  // Appends more to `message().body`, or reaches its end. The caller may empty
  // the body between calls.
  Task<absl::Status> ReadSomeBody(Connection& connection);
  // From now on the body is not collected, but lent a piece at a time, which
  // saves a copy. Each read replaces `piece`, which points into the
  // connection's buffer.
  void LendBody();
  absl::string_view piece() const;
  // As ReadSomeBody, but uses only buffered input. There may be none.
  absl::Status TryReadBody(Connection& connection);
  // Reads to the end. More than `limit` bytes is a ResourceExhausted error.
  Task<absl::Status> ReadWholeBody(Connection& connection, size_t limit);

  Message& message() { return message_; }
  const Message& message() const { return message_; }
  bool started() const;
  bool done() const;
  // These four are valid only once the head has been read.
  bool is_http11() const;
  bool keep_alive() const;
  std::optional<uint64_t> content_length() const;
  // From Keep-Alive: how long the peer will leave the connection idle.
  std::optional<Duration> idle_timeout() const;

 private:
  class Parser;

  Task<absl::Status> Read(Connection& connection);

  Message message_;
  const std::unique_ptr<Parser> parser_;
};

extern template class MessageReader<HttpRequest>;
extern template class MessageReader<HttpResponse>;

// The start line and the header lines, without the empty line that ends them.
std::string SerializeHead(const HttpRequest& request);

// Writes `head` and a piece of a body. Either may be empty.
Task<absl::Status> WritePiece(Connection& to, absl::string_view head,
                              absl::string_view piece, bool chunked,
                              bool is_last);

struct CopyOutcome {
  absl::Status status;
  bool is_of_writing = false;  // If not, an error is of reading.
};

// Writes `head`, and then copies the rest of a body from one connection to
// another, in constant space. What has come of the body leaves with the head.
template <typename Message>
Task<CopyOutcome> CopyBody(absl::string_view head,
                           MessageReader<Message>& reader, Connection& from,
                           Connection& to, bool chunked);

}  // namespace freshet

#endif  // FRESHET_HTTP_WIRE_H_
