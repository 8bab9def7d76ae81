#ifndef FRESHET_TESTS_BENCH_BARE_AGENT_H_
#define FRESHET_TESTS_BENCH_BARE_AGENT_H_

#include <cstdint>
#include <memory>

#include "net/address.h"

namespace freshet {

// A stream that speaks just enough of an agent's protocol to load a server.
class BareAgent {
 public:
  // Unless `parses` is set it only takes the bytes, so that a hundred of them
  // leave the server a core.
  BareAgent(const Address& server, bool parses);
  ~BareAgent();

  // Both are for /page/FIRST and on. Pull waits for the answers. REQUIRES: it
  // parses.
  void Pull(size_t first, size_t count);
  void ReportReads(size_t first, size_t count, uint32_t reads);

  uint64_t updates() const;
  uint64_t bytes() const;

 private:
  class Reactor;
  std::unique_ptr<Reactor> reactor_;
};

// Sends notices for that many pages, from /page/FIRST on, over one
// NotifyStream, and waits until all are taken. Returns how many matched.
uint64_t SendNotices(const Address& server, size_t pages, size_t messages,
                     size_t paths_in_each, size_t first = 0);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_BARE_AGENT_H_
