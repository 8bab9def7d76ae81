#ifndef FRESHET_TESTS_SUPPORT_EVENT_READER_H_
#define FRESHET_TESTS_SUPPORT_EVENT_READER_H_

#include <optional>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "http/headers.h"
#include "tests/support/raw_socket.h"

namespace freshet {

// A listener to an event stream. It speaks HTTP/1.0, so that no proxy sends it
// chunks.
class EventReader {
 public:
  struct Event {
    std::string type = "message";
    std::string data = {};
  };

  EventReader(const Address& address, const std::string& target,
              const Headers& headers = {})
      : socket_(address) {
    std::string request = absl::StrCat(
        "GET ", target,
        " HTTP/1.0\r\nHost: example.com\r\nAccept: text/event-stream\r\n");
    headers.WriteTo(request);
    socket_.Send(request + "\r\n");
    head_ = socket_.ReadHead();
  }

  const std::string& head() const { return head_; }
  int status() const {
    return head_.empty() ? 0 : std::stoi(head_.substr(9, 3));
  }
  const std::string& last_id() const { return last_id_; }
  RawSocket& socket() { return socket_; }

  // Its type is "end" once the stream has ended.
  Event Next() {
    const std::string block = socket_.ReadUntil("\n\n");
    if (!block.ends_with("\n\n")) return {"end"};
    Event event;
    for (absl::string_view line : absl::StrSplit(block, '\n')) {
      if (absl::ConsumePrefix(&line, "data: ")) {
        absl::StrAppend(&event.data, line, "\n");
      } else if (absl::ConsumePrefix(&line, "event: ")) {
        event.type = std::string(line);
      } else if (absl::ConsumePrefix(&line, "id: ")) {
        last_id_ = std::string(line);
      }
    }
    if (!event.data.empty()) event.data.pop_back();
    return event;
  }
  // The next event's data, after its type unless that is the usual one.
  std::string NextText() {
    const Event event = Next();
    if (event.type == "end") return "end";
    return event.type == "message" ? event.data
                                   : event.type + ": " + event.data;
  }

 private:
  RawSocket socket_;
  std::string head_;
  std::string last_id_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_EVENT_READER_H_
