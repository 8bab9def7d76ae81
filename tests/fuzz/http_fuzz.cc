// Messages are read from a real socket. However the bytes arrive, and whether
// a body is collected or lent, the same ones must be accepted.

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <vector>

#include "http/reply.h"
#include "http/wire.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {
namespace {

constexpr size_t kLongestInput = 4096;

struct Parsed {
  bool operator==(const Parsed&) const = default;

  Headers headers;
  std::string body;
};

// Edits must do to the block of text what they do to a plain list.
void CheckEdits(Headers headers) {
  std::vector<Headers::Field> fields;
  for (const auto& [name, value] : headers)
    fields.push_back({std::string(name), std::string(value)});
  for (size_t step = 0; step < 8 && !fields.empty(); ++step) {
    const Headers::Field field = fields[step * 5 % fields.size()];
    const Headers::Line line = *(headers.begin() + step * 5 % fields.size());
    if (step % 3 == 0) {
      headers.Add(line.name, line.value);
    } else {
      headers.Set(line.name, line.value);
      std::erase_if(fields, [&](const auto& other) {
        return absl::EqualsIgnoreCase(other.name, field.name);
      });
    }
    fields.push_back(field);
    Require(headers.Has(field.name));
  }
  std::string expected;
  for (const auto& [name, value] : fields)
    expected.append(name).append(": ").append(value).append("\r\n");
  std::string written;
  Headers(headers).WriteTo(written);
  Require(written == expected);
}

template <typename Message>
Task<void> ReadAll(EventLoop& loop, Connection& connection, bool lends,
                   std::vector<Parsed>& all) {
  for (MessageReader<Message> reader;; reader.Reset()) {
    absl::Status status = co_await reader.ReadHead(connection);
    Parsed parsed;
    if (lends) reader.LendBody();
    while (status.ok() && !reader.done()) {
      status = co_await reader.ReadSomeBody(connection);
      if (status.ok() && lends) parsed.body += std::string(reader.piece());
    }
    if (!status.ok()) break;
    if (!lends) parsed.body = reader.message().body;
    parsed.headers = reader.message().headers;
    all.push_back(std::move(parsed));
  }
  loop.Stop();
}

// The input arrives `step` bytes at a time.
template <typename Message>
std::vector<Parsed> Parse(absl::string_view input, size_t step, bool lends) {
  std::array<int, 2> ends{};
  Require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) ==
          0);
  const Descriptor peer(ends[1]);
  EventLoop loop;
  Connection connection(loop, Descriptor(ends[0]));
  std::vector<Parsed> all;
  Timer sender(loop, [&] {
    const ssize_t sent =
        send(peer.get(), input.data(), std::min(step, input.size()), 0);
    input.remove_prefix(std::max<ssize_t>(sent, 0));
    if (input.empty()) {
      shutdown(peer.get(), SHUT_WR);
    } else {
      sender.Set(Now());
    }
  });
  sender.Set(Now());
  Spawn(loop, ReadAll<Message>(loop, connection, lends, all));
  loop.Run();
  return all;
}

template <typename Message>
void Check(absl::string_view input) {
  const std::vector<Parsed> whole = Parse<Message>(input, input.size(), false);
  Require(whole == Parse<Message>(input, 1 + input.size() / 23, true));
  for (const Parsed& parsed : whole) {
    for (const auto& [name, value] : parsed.headers)
      Require(IsToken(name) && IsFieldValue(value));
    Require(!parsed.headers.Has("Transfer-Encoding") ||
            !parsed.headers.Has("Content-Length"));
    CheckEdits(parsed.headers);
  }
}

}  // namespace

void Fuzz(absl::string_view input) {
  input = input.substr(0, kLongestInput);
  if (absl::StartsWith(input, "HTTP/")) {
    Check<HttpResponse>(input);
  } else {
    Check<HttpRequest>(input);
  }
}

}  // namespace freshet
