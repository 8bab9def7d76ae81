#ifndef FRESHET_NET_NAME_RESOLVER_H_
#define FRESHET_NET_NAME_RESOLVER_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/task.h"
#include "base/time.h"

namespace freshet {

using IpAddresses = std::vector<std::string>;
// Blocks until it has the addresses of a name, the best first.
using LookUp =
    std::function<absl::StatusOr<IpAddresses>(const std::string& host)>;
absl::StatusOr<IpAddresses> SystemLookUp(const std::string& host);

// The addresses of one host. The system's look-up can be neither cancelled nor
// limited in time, so it runs on a worker, one at a time for all callers. While
// look-ups fail or hang, the last addresses stay in use. Use it on its loop's
// thread only.
class NameResolver {
 public:
  NameResolver(EventLoop& loop, std::string host, LookUp look_up);

  Task<absl::StatusOr<IpAddresses>> Resolve(Instant deadline);
  // The last answer, at once. An old one is renewed for later calls.
  IpAddresses Known();

 private:
  struct State;

  void StartLookUp();

  EventLoop& loop_;
  const std::string host_;
  const LookUp look_up_;
  const std::shared_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_NET_NAME_RESOLVER_H_
