#include "tests/support/programs.h"

#include <filesystem>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "base/event_loop.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// Debian keeps daemons where an ordinary user's PATH does not look.
std::string Daemon(const std::string& name) {
  return std::filesystem::exists("/usr/sbin/" + name) ? "/usr/sbin/" + name
                                                      : name;
}

}  // namespace

bool Eventually(const std::function<bool()>& condition) {
  for (const Instant limit = Now() + 30s; Now() < limit;
       std::this_thread::sleep_for(10ms)) {
    if (condition()) return true;
  }
  return false;
}

Finished RunToEnd(const std::vector<std::string>& command,
                  const std::vector<std::string>& environment) {
  const auto process = OrThrow(ChildProcess::Start(command, environment));
  return {process->Wait(200s), process->output()};
}

size_t MemoryKib(pid_t pid, const std::string& field) {
  const std::string status = ContentOf(absl::StrCat("/proc/", pid, "/status"));
  return std::stoul(status.substr(status.find(field + ":") + field.size() + 1));
}

Proxy::Proxy() : address_(FreeAddress()) {}

std::string Proxy::WriteConfig(const std::string& config) const {
  return scratch_.Write(
      "config",
      absl::StrReplaceAll(config, {{"@LISTEN@", address_.ToString()},
                                   {"@FOLDER@", scratch_.PathOf("")}}));
}

void Proxy::Start(const std::vector<std::string>& command) {
  process_ = OrThrow(ChildProcess::Start(command));
  if (!Eventually([&] { return RawSocket(address_).connected(); })) {
    throw std::runtime_error(command[0] +
                             " did not start: " + process_->output());
  }
}

std::unique_ptr<Proxy> Proxy::Nginx(const std::string& config) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  std::string whole =
      "daemon off; pid @FOLDER@pid; error_log stderr; events { "
      "worker_connections 15000; }\n"
      "http { access_log off;\n";
  for (const char* kind :
       {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"}) {
    absl::StrAppend(&whole, kind, "_temp_path @FOLDER@", kind, ";\n");
  }
  proxy->Start({Daemon("nginx"), "-e", "stderr", "-c",
                proxy->WriteConfig(whole + config + "}\n")});
  return proxy;
}

std::unique_ptr<Proxy> Proxy::Varnish(const std::string& config,
                                      const std::vector<std::string>& flags) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  std::vector<std::string> command = {Daemon("varnishd"),
                                      "-F",
                                      "-j",
                                      "none",
                                      "-T",
                                      "none",
                                      "-s",
                                      "malloc,256m",
                                      "-n",
                                      proxy->scratch_.PathOf("work"),
                                      "-a",
                                      proxy->address_.ToString(),
                                      "-f",
                                      proxy->WriteConfig(config)};
  command.insert(command.end(), flags.begin(), flags.end());
  proxy->Start(command);
  OrThrow(proxy->process_->AwaitLine("said Child starts", 30s));
  return proxy;
}

std::unique_ptr<Proxy> Proxy::Haproxy(const std::string& config) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  proxy->Start({Daemon("haproxy"), "-db", "-f", proxy->WriteConfig(config)});
  return proxy;
}

}  // namespace freshet
