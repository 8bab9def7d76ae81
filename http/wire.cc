#include "http/wire.h"

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/error.hpp>
#include <boost/beast/http/status.hpp>
#include <type_traits>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "http/mended_lines.h"
#include "http/reply.h"

namespace freshet {
namespace {

namespace http = boost::beast::http;
using boost::beast::error_code;
using BeastView = boost::beast::string_view;

// Response heads get a higher limit, since they may list many cache tags.
constexpr uint32_t kMaxRequestHead = 64 << 10;
constexpr uint32_t kMaxResponseHead = 256 << 10;
// Header look-ups are linear, so their number is bounded too.
constexpr size_t kMaxFields = 500;
// Of the buffers that an idle connection has from its last message.
constexpr size_t kMostKept = 8 << 10;

absl::string_view View(BeastView view) { return {view.data(), view.size()}; }

// The pieces of the start line, and then the fields. It leaves room for the
// lines that end a head.
std::string HeadOf(std::initializer_list<absl::string_view> start,
                   const Headers& headers) {
  size_t size = headers.text_size() + 32;
  for (const absl::string_view piece : start) size += piece.size();
  std::string head;
  head.reserve(size);
  for (const absl::string_view piece : start)
    head.append(piece.data(), piece.size());
  headers.WriteTo(head);
  return head;
}

std::optional<Duration> TimeoutIn(absl::string_view keep_alive) {
  constexpr absl::string_view kName = "timeout=";
  for (const absl::string_view parameter : SplitList(keep_alive)) {
    uint32_t seconds = 0;
    if (absl::StartsWithIgnoreCase(parameter, kName) &&
        absl::SimpleAtoi(Unquote(parameter.substr(kName.size())), &seconds))
      return std::chrono::seconds(seconds);
  }
  return std::nullopt;
}

// Two parsers that disagree on where a message ends let a second one be
// smuggled inside it, so only the plain cases pass (RFC 9112, 6.3).
absl::Status CheckFraming(const Headers& headers, bool is_request,
                          bool http11) {
  if (!headers.Has("Transfer-Encoding")) return absl::OkStatus();
  if (headers.Has("Content-Length")) {
    return absl::InvalidArgumentError(
        "it has both Transfer-Encoding and Content-Length");
  }
  const std::string codings = headers.Joined("Transfer-Encoding");
  if (http11 && absl::EqualsIgnoreCase(codings, "chunked")) {
    return absl::OkStatus();
  }
  // A response with an unknown transfer coding is read until the peer closes.
  bool ambiguous = is_request || !http11;
  for (const char* known :
       {"chunked", "gzip", "x-gzip", "deflate", "compress"}) {
    ambiguous = ambiguous || headers.ListHas("Transfer-Encoding", known);
  }
  return ambiguous
             ? absl::InvalidArgumentError(
                   "Transfer-Encoding must be just \"chunked\", in HTTP/1.1")
             : absl::OkStatus();
}

Task<absl::Status> WriteChunk(Connection& to, absl::string_view head,
                              absl::string_view piece, bool is_last) {
  const std::string size = absl::StrCat(absl::Hex(piece.size()), "\r\n");
  Connection::Parts parts = {head};
  if (!piece.empty()) parts = {head, size, piece, "\r\n"};
  if (is_last) parts.back() = "0\r\n\r\n";
  co_return co_await to.Write(parts);
}

}  // namespace

template <typename Message>
class MessageReader<Message>::Parser final
    : public http::basic_parser<std::is_same_v<Message, HttpRequest>> {
 public:
  static constexpr bool kIsRequest = std::is_same_v<Message, HttpRequest>;
  static constexpr uint32_t kMaxHead =
      kIsRequest ? kMaxRequestHead : kMaxResponseHead;

  Parser(Message& empty, bool headless) : message(empty) {
    this->skip(headless);
    this->header_limit(kMaxHead);
    this->body_limit(UINT64_MAX);
  }

  // Parses what is buffered. Returns nothing if that was not enough to finish
  // the head or to add to the body.
  std::optional<absl::Status> Feed(Connection& connection) {
    const bool had_head = this->is_header_done();
    if (is_lending) {
      piece = {};
      message.body.clear();
    }
    const size_t had_body = message.body.size();
    this->eager(had_head && kIsRequest);
    // Some clients end a body with a line break (RFC 9112, 2.2).
    while (kIsRequest && !this->got_some() &&
           (absl::StartsWith(connection.buffered(), "\r") ||
            absl::StartsWith(connection.buffered(), "\n")))
      connection.Consume(1);
    while (!connection.buffered().empty()) {
      error_code error;
      connection.Consume(Put(connection.buffered(), error));
      if (error == http::error::header_limit ||
          (error == http::error::need_more &&
           connection.buffered().size() > kMaxHead)) {
        return absl::ResourceExhaustedError(
            absl::StrCat("its header is over the limit of ", kMaxHead >> 10,
                         " KiB or ", kMaxFields, " lines"));
      }
      if (error && error != http::error::need_more) {
        return absl::InvalidArgumentError(error.message());
      }
      if (!had_head && this->is_header_done()) {
        return CheckFraming(message.headers, kIsRequest, http11);
      }
      if (error || this->is_done()) break;
    }
    if (this->is_done() || message.body.size() > had_body || !piece.empty())
      return absl::OkStatus();
    return std::nullopt;
  }

  Message& message;
  bool http11 = false;
  bool has_input = false;
  bool is_lending = false;
  absl::string_view piece;  // If it is empty, what is lent is in the message.
  std::optional<Duration> idle_timeout;

 private:
  // Returns how much of the input it took. A response is given to Beast a step
  // at a time, so that the lines between its data can be mended.
  size_t Put(absl::string_view input, error_code& error) {
    const auto put = [&](absl::string_view text) {
      return this->put(boost::asio::const_buffer(text.data(), text.size()),
                       error);
    };
    const bool has_head = this->is_header_done();
    if (kIsRequest || (has_head && (!this->chunked() || chunk_left_ > 0)))
      return put(input);
    has_input = true;
    const auto put_whole = [&](absl::string_view lines) {
      const size_t taken = put(lines);
      if (error == http::error::need_more || (!error && taken != lines.size()))
        error = http::error::bad_chunk;
    };
    if (const size_t size = has_head ? 0 : SoundHeadSize(input); size > 0) {
      put_whole(input.substr(0, size));
      return size;
    }
    const std::optional<MendedLines> mended =
        has_head ? MendChunkStart(input, chunks_ == 0) : MendHead(input);
    if (!mended) {
      // What is not HTTP at all may never send an empty line.
      const bool may_be_http =
          has_head || absl::StartsWith("HTTP/", input.substr(0, 5));
      error = may_be_http ? http::error::need_more : http::error::bad_version;
      return 0;
    }
    put_whole(mended->text);
    return mended->consumed;
  }

  void on_request_impl(http::verb /*verb*/, BeastView method, BeastView target,
                       int version, error_code& /*error*/) override {
    if constexpr (kIsRequest) {
      message.method.assign(method.data(), method.size());
      message.target.assign(target.data(), target.size());
    }
    Start(version);
  }
  void on_response_impl(int status, BeastView /*reason*/, int version,
                        error_code& error) override {
    if constexpr (!kIsRequest) message.status = status;
    if (status < 100) error = http::error::bad_status;
    Start(version);
  }
  void on_field_impl(http::field field, BeastView name, BeastView value,
                     error_code& error) override {
    if (this->is_header_done()) return;  // Trailers are dropped.
    if (++fields_ > kMaxFields) error = http::error::header_limit;
    if (!kIsRequest && field == http::field::keep_alive)
      idle_timeout = TimeoutIn(View(value));
    message.headers.Add(View(name), View(value));
  }
  size_t on_body_impl(BeastView body, error_code& /*error*/) override {
    // One read may bring many chunks, which are worth joining.
    if (is_lending && !this->chunked()) {
      piece = View(body);
    } else {
      message.body.append(body.data(), body.size());
    }
    return body.size();
  }
  size_t on_chunk_body_impl(uint64_t left, BeastView body,
                            error_code& error) override {
    chunk_left_ = left - body.size();
    return on_body_impl(body, error);
  }
  void on_header_impl(error_code& /*error*/) override {}
  void on_body_init_impl(const boost::optional<uint64_t>& /*length*/,
                         error_code& /*error*/) override {}
  void on_chunk_header_impl(uint64_t size, BeastView /*extensions*/,
                            error_code& /*error*/) override {
    ++chunks_;
    chunk_left_ = size;
  }
  void on_finish_impl(error_code& /*error*/) override {}

  void Start(int version) {
    http11 = version >= 11;
    message.headers.Reserve(16, 576);
  }

  size_t fields_ = 0;
  uint64_t chunks_ = 0;
  uint64_t chunk_left_ = 0;
};

template <typename Message>
MessageReader<Message>::MessageReader(bool headless)
    : parser_(std::make_unique<Parser>(message_, headless)) {}

template <typename Message>
void MessageReader<Message>::Reset(bool headless) {
  // An assignment would keep the body's buffer.
  if (message_.headers.MemoryBytes() + message_.body.capacity() > kMostKept)
    std::exchange(message_, {});
  message_.headers.Clear();
  message_.body.clear();
  // Beast's parser has no reset, so it is rebuilt in place.
  std::destroy_at(parser_.get());
  std::construct_at(parser_.get(), message_, headless);
}

template <typename Message>
std::optional<absl::Status> MessageReader<Message>::TryReadHead(
    Connection& connection) {
  return parser_->Feed(connection);
}

template <typename Message>
MessageReader<Message>::~MessageReader() = default;

template <typename Message>
Task<absl::Status> MessageReader<Message>::Read(Connection& connection) {
  while (!parser_->is_done()) {
    if (std::optional<absl::Status> result = parser_->Feed(connection)) {
      co_return *std::move(result);
    }
    const absl::Status status = co_await connection.Fill();
    if (status.ok()) continue;
    if (!absl::IsOutOfRange(status) || !started()) co_return status;
    error_code error;
    if (parser_->is_header_done()) parser_->put_eof(error);
    if (error || !parser_->is_done()) {
      co_return absl::DataLossError("the connection closed within the message");
    }
    if (connection.WasCut()) {  // RFC 9112, 9.8
      co_return absl::DataLossError(
          "its body has no length and TLS ended without close_notify, so it "
          "may be cut short");
    }
  }
  co_return absl::OkStatus();
}

template <typename Message>
Task<absl::Status> MessageReader<Message>::ReadHead(Connection& connection) {
  return Read(connection);
}

template <typename Message>
Task<absl::Status> MessageReader<Message>::ReadSomeBody(
    Connection& connection) {
  return Read(connection);
}

template <typename Message>
Task<absl::Status> MessageReader<Message>::ReadWholeBody(Connection& connection,
                                                         size_t limit) {
  const uint64_t announced = done() ? 0 : content_length().value_or(0);
  if (announced <= limit) message().body.reserve(announced);
  while (announced <= limit && message().body.size() <= limit) {
    if (done()) co_return absl::OkStatus();
    const absl::Status status = co_await Read(connection);
    if (!status.ok()) co_return status;
  }
  co_return absl::ResourceExhaustedError(
      absl::StrCat("its body is over the limit of ", limit, " bytes"));
}

template <typename Message>
void MessageReader<Message>::LendBody() {
  parser_->is_lending = true;
}

template <typename Message>
absl::string_view MessageReader<Message>::piece() const {
  return parser_->piece.empty() ? absl::string_view(parser_->message.body)
                                : parser_->piece;
}

template <typename Message>
absl::Status MessageReader<Message>::TryReadBody(Connection& connection) {
  return done() ? absl::OkStatus()
                : parser_->Feed(connection).value_or(absl::OkStatus());
}

template <typename Message>
bool MessageReader<Message>::started() const {
  return parser_->has_input || parser_->got_some();
}

template <typename Message>
bool MessageReader<Message>::done() const {
  return parser_->is_done();
}

template <typename Message>
bool MessageReader<Message>::is_http11() const {
  return parser_->http11;
}

template <typename Message>
bool MessageReader<Message>::keep_alive() const {
  return parser_->keep_alive();
}

template <typename Message>
std::optional<uint64_t> MessageReader<Message>::content_length() const {
  const boost::optional<uint64_t> length = parser_->content_length();
  return length ? std::optional(*length) : std::nullopt;
}

template <typename Message>
std::optional<Duration> MessageReader<Message>::idle_timeout() const {
  return parser_->idle_timeout;
}

Task<absl::Status> WritePiece(Connection& to, absl::string_view head,
                              absl::string_view piece, bool chunked,
                              bool is_last) {
  return chunked ? WriteChunk(to, head, piece, is_last)
                 : to.Write(Connection::Parts{head, piece});
}

template <typename Message>
Task<CopyOutcome> CopyBody(absl::string_view head,
                           MessageReader<Message>& reader, Connection& from,
                           Connection& to, bool chunked) {
  reader.LendBody();
  CopyOutcome outcome{reader.TryReadBody(from)};
  // A reader sees a body that is cut short, however soon the fault comes.
  if (std::is_same_v<Message, HttpResponse> && !outcome.status.ok())
    std::ignore = co_await to.Write(head);
  for (uint64_t copied = 0; outcome.status.ok(); head = {}) {
    copied += reader.piece().size();
    if (std::is_same_v<Message, HttpRequest> && copied > kMaxStreamedBody) {
      outcome.status = absl::InvalidArgumentError(absl::StrCat(
          "it is over the limit of ", kMaxStreamedBody >> 30, " GiB"));
      break;
    }
    outcome.status =
        co_await WritePiece(to, head, reader.piece(), chunked, reader.done());
    outcome.is_of_writing = !outcome.status.ok();
    if (outcome.is_of_writing || reader.done()) break;
    outcome.status = co_await reader.ReadSomeBody(from);
  }
  co_return outcome;
}

template class MessageReader<HttpRequest>;
template class MessageReader<HttpResponse>;
template Task<CopyOutcome> CopyBody(absl::string_view,
                                    MessageReader<HttpRequest>&, Connection&,
                                    Connection&, bool);
template Task<CopyOutcome> CopyBody(absl::string_view,
                                    MessageReader<HttpResponse>&, Connection&,
                                    Connection&, bool);

std::string SerializeHead(const HttpRequest& request) {
  return HeadOf({request.method, " ", request.target, " HTTP/1.1\r\n"},
                request.headers);
}

std::string SerializeHead(int status, const Headers& headers) {
  const http::status known = http::int_to_status(status);
  return HeadOf(
      {"HTTP/1.1 ", absl::AlphaNum(status).Piece(), " ",
       known == http::status::unknown ? "" : View(http::obsolete_reason(known)),
       "\r\n"},
      headers);
}

}  // namespace freshet
