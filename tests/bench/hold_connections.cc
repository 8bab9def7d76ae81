// hold_connections ADDRESS COUNT REQUEST makes one request on each of COUNT
// connections, and then leaves them idle. It is a program of its own because
// the limit on open files is for each process.

#include <unistd.h>

#include <deque>
#include <iostream>
#include <string>

#include "base/event_loop.h"
#include "base/process.h"
#include "tests/support/programs.h"
#include "tests/support/raw_socket.h"

int main(int count, char** arguments) try {
  if (count != 4) return 2;
  freshet::PrepareProcess();
  const freshet::Address server =
      freshet::OrThrow(freshet::ParseAddress(arguments[1]));
  std::deque<freshet::RawSocket> sockets;
  while (sockets.size() < std::stoul(arguments[2])) {
    freshet::RawSocket& socket = sockets.emplace_back(server);
    if (!socket.Send(arguments[3]) ||
        !socket.ReadHead().starts_with("HTTP/1.1 200"))
      throw std::runtime_error("a connection was not served");
  }
  std::cout << "holding\n" << std::flush;
  pause();
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
