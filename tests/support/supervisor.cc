#include "tests/support/supervisor.h"

#include <csignal>

#include "absl/strings/str_cat.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

constexpr Duration kPatience = std::chrono::seconds(60);

// The program ends with the loop. nginx has a variable of its own for the
// socket.
constexpr const char* kLoop = R"sh(
  for run in $(seq 100); do
    setpriv --pdeathsig TERM sh -c 'echo "run $0 has the id $$"; NGINX="3;" LISTEN_PID=$$ exec "$@"' "$run" "$@"
  done)sh";

}  // namespace

Supervisor::Supervisor(const Address& address,
                       const std::vector<std::string>& command) {
  std::vector<std::string> whole = {"systemd-socket-activate",
                                    "--listen",
                                    address.ToString(),
                                    "sh",
                                    "-c",
                                    kLoop,
                                    "sh"};
  whole.insert(whole.end(), command.begin(), command.end());
  process_ = OrThrow(ChildProcess::Start(whole));
  OrThrow(process_->AwaitLine("Listening on", kPatience));
  const RawSocket first_reader(address);
  AwaitRun();
}

void Supervisor::Restart(int signal) {
  kill(program_, signal);
  AwaitRun();
}

void Supervisor::AwaitRun() {
  program_ = std::stoi(OrThrow(process_->AwaitLine(
      absl::StrCat("run ", ++runs_, " has the id "), kPatience)));
}

}  // namespace freshet
