// The kinds of request that `./run bench hits` makes, and the servers that it
// makes them of.

#ifndef FRESHET_TESTS_BENCH_REQUEST_KINDS_H_
#define FRESHET_TESTS_BENCH_REQUEST_KINDS_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "net/address.h"

namespace freshet {

struct RequestKind {
  enum class Path : uint8_t { kHit, kPass, kMiss };

  // A request is "METHOD /page/N" and then this.
  std::string AfterTarget() const;
  std::string Request(uint64_t page) const;
  // The origin's answer to every request.
  std::string Response() const;

  std::string name;
  Path path = Path::kHit;
  size_t page_size = 1 << 10;
  uint64_t pages = 100;  // They are read in turn.
  std::string method = "GET";
  std::string headers = {};  // Whole lines, beside a browser's usual ones.
  size_t body_size = 0;
  bool is_compressed = false;
  int idle_connections = 0;
  int threads = 1;  // That serve readers, where that can be set.
  bool tries_access_log = false;
  int rounds = 11;
};

std::vector<RequestKind> RequestKinds();

struct TestedServer {
  std::string name;
  Address address;
  std::function<double()> cpu_seconds;
  std::shared_ptr<void> owner;  // It runs for as long as this is held.
  // The part of that which a server behind it takes.
  std::function<double()> other_cpu_seconds = [] { return 0.0; };
};

// Freshet comes first as two processes, and then as one.
std::vector<TestedServer> StartServers(const RequestKind& kind,
                                       const Address& origin);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_REQUEST_KINDS_H_
