#include "cli/live/event_client.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace freshet {
namespace {

Task<void> Listen(std::shared_ptr<Connection> connection, SocketAddress address,
                  std::string request,
                  std::function<void(absl::string_view)> on_event) {
  absl::Status status = co_await connection->Connect(address);
  if (status.ok()) status = co_await connection->Write(request);
  std::string data;
  while (status.ok()) {
    // The lines of the response's head are skipped as unknown fields.
    for (size_t end = 0;
         (end = connection->buffered().find('\n')) != absl::string_view::npos;
         connection->Consume(end + 1)) {
      absl::string_view line = connection->buffered().substr(0, end);
      if (absl::ConsumePrefix(&line, "data: ")) {
        absl::StrAppend(&data, line, "\n");
      } else if (line.empty() && !data.empty()) {
        data.pop_back();
        on_event(std::exchange(data, {}));
      }
    }
    status = co_await connection->Fill();
  }
}

}  // namespace

EventClient::EventClient(EventLoop& loop, const Address& server,
                         const std::string& target,
                         std::function<void(absl::string_view)> on_event) {
  const SocketAddress address =
      SocketAddress::OfIp(server.host, server.port).value_or(SocketAddress());
  connection_ = std::make_shared<Connection>(loop, address.NewSocket());
  // In HTTP/1.0 there are no chunks to undo.
  Spawn(loop, Listen(connection_, address,
                     absl::StrCat("GET ", target,
                                  " HTTP/1.0\r\nHost: ", server.ToString(),
                                  "\r\nAccept: text/event-stream\r\n\r\n"),
                     std::move(on_event)));
}

}  // namespace freshet
