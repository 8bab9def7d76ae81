// Real programs on loopback: ours, and the proxies that stand beside them.

#ifndef FRESHET_TESTS_SUPPORT_PROGRAMS_H_
#define FRESHET_TESTS_SUPPORT_PROGRAMS_H_

#include <chrono>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/live/child_process.h"
#include "net/address.h"
#include "tests/support/scratch.h"

namespace freshet {

// For set-up that cannot fail unless the machine is at fault.
inline void OrThrow(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(ErrorOf(status));
}
template <typename T>
T OrThrow(absl::StatusOr<T> result) {
  OrThrow(result.status());
  return *std::move(result);
}

// Polls until `condition` holds. Returns false after a time that only a fault
// would take.
bool Eventually(const std::function<bool()>& condition);

struct Finished {
  int exit_code = 0;
  std::string output;
};
Finished RunToEnd(const std::vector<std::string>& command,
                  const std::vector<std::string>& environment = {});

// The kilobytes in a field of /proc/PID/status, such as "VmHWM".
size_t MemoryKib(pid_t pid, const std::string& field);
inline size_t MemoryKib(const ChildProcess& process, const std::string& field) {
  return MemoryKib(process.pid(), field);
}

class Proxy {
 public:
  // In each config, @LISTEN@ stands for the proxy's address and @FOLDER@ for a
  // folder of its own. nginx's is the inside of the http block.
  // `main` comes before that block.
  static std::unique_ptr<Proxy> Nginx(const std::string& config,
                                      const std::string& main = "");
  static std::unique_ptr<Proxy> Varnish(
      const std::string& config, const std::vector<std::string>& flags = {});
  static std::unique_ptr<Proxy> Haproxy(const std::string& config);
  // In this one and Apache's, @PORT@ stands for the port alone.
  static std::unique_ptr<Proxy> Caddy(const std::string& config);
  // It has mod_ssl and mod_rewrite.
  static std::unique_ptr<Proxy> Apache(const std::string& config);
  // Takes dynamic configuration.
  static std::unique_ptr<Proxy> Traefik(const std::string& config);
  // Empty if it is not installed.
  static std::string TraefikProgram();

  const Address& address() const { return address_; }
  const Scratch& folder() const { return scratch_; }
  ChildProcess& process() const { return *process_; }

 private:
  Proxy();
  std::string WriteConfig(const std::string& config,
                          const std::string& name = "config") const;
  void Start(const std::vector<std::string>& command,
             const std::vector<std::string>& environment = {});

  Scratch scratch_;
  Address address_;
  std::unique_ptr<ChildProcess> process_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_PROGRAMS_H_
