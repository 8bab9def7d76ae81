#ifndef FRESHET_NET_NAME_RESOLVER_H_
#define FRESHET_NET_NAME_RESOLVER_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/time.h"

namespace freshet {

using IpAddresses = std::vector<std::string>;
// Blocks until it has the addresses of a name, the best first.
using LookUp =
    std::function<absl::StatusOr<IpAddresses>(const std::string& host)>;
absl::StatusOr<IpAddresses> SystemLookUp(const std::string& host);

// The addresses of one host. The system's look-up can be neither cancelled nor
// limited in time, so it runs on a thread of its own, one at a time for all
// callers. While look-ups fail or hang, the last addresses stay in use.
// Thread-safe.
class NameResolver {
 public:
  NameResolver(std::string host, LookUp look_up);

  // Returns the addresses or an error, or nullopt if the caller should poll
  // again later. `asked_at` is the time of the caller's first poll.
  std::optional<absl::StatusOr<IpAddresses>> Poll(Instant now,
                                                  Instant asked_at);

 private:
  struct State;
  // Shared with the look-up thread, which may outlive this object.
  std::shared_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_NET_NAME_RESOLVER_H_
