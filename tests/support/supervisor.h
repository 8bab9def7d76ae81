#ifndef FRESHET_TESTS_SUPPORT_SUPERVISOR_H_
#define FRESHET_TESTS_SUPPORT_SUPERVISOR_H_

#include <memory>
#include <string>
#include <vector>

#include "tests/support/programs.h"

namespace freshet {

// Holds a listening socket, as systemd does for a socket unit, and starts a
// program on it each time that the last one ends.
class Supervisor {
 public:
  Supervisor(const Address& address, const std::vector<std::string>& command);

  // Signals the program, and returns once the next one has been started.
  void Restart(int signal);
  ChildProcess& process() const { return *process_; }

 private:
  void AwaitRun();

  std::unique_ptr<ChildProcess> process_;
  int runs_ = 0;
  pid_t program_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_SUPERVISOR_H_
