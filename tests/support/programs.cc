#include "tests/support/programs.h"

#include <filesystem>
#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "base/event_loop.h"
#include "cli/live/deployment.h"
#include "tests/support/http_calls.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// Debian keeps daemons where an ordinary user's PATH does not look.
std::string DaemonPath(const std::string& name) {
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

std::string Proxy::WriteConfig(const std::string& config,
                               const std::string& name) const {
  return scratch_.Write(
      name,
      absl::StrReplaceAll(config, {{"@LISTEN@", address_.ToString()},
                                   {"@PORT@", absl::StrCat(address_.port)},
                                   {"@FOLDER@", scratch_.PathOf("")}}));
}

void Proxy::Start(const std::vector<std::string>& command,
                  const std::vector<std::string>& environment) {
  process_ = OrThrow(ChildProcess::Start(command, environment));
  if (!Eventually([&] { return RawSocket(address_).connected(); })) {
    throw std::runtime_error(command[0] +
                             " did not start: " + process_->output());
  }
}

std::unique_ptr<Proxy> Proxy::Nginx(const std::string& config,
                                    const std::string& main) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  std::string whole =
      "daemon off; pid @FOLDER@pid; error_log stderr; events { "
      "worker_connections 15000; }\n"
      "http { access_log off;\n";
  for (const char* kind :
       {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"}) {
    absl::StrAppend(&whole, kind, "_temp_path @FOLDER@", kind, ";\n");
  }
  proxy->Start({DaemonPath("nginx"), "-e", "stderr", "-c",
                proxy->WriteConfig(main + whole + config + "}\n")});
  return proxy;
}

std::unique_ptr<Proxy> Proxy::Varnish(const std::string& config,
                                      const std::vector<std::string>& flags) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  std::vector<std::string> command = {DaemonPath("varnishd"),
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
  proxy->Start(
      {DaemonPath("haproxy"), "-db", "-f", proxy->WriteConfig(config)});
  return proxy;
}

std::unique_ptr<Proxy> Proxy::Caddy(const std::string& config) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  // Caddy must leave the machine as it is, and listen nowhere else.
  const std::string options =
      "{\nadmin off\ndefault_bind 127.0.0.1\nlocal_certs\nskip_install_trust\n"
      "auto_https disable_redirects\n}\n";
  const std::string home = proxy->scratch_.PathOf("");
  proxy->Start({"caddy", "run", "--config",
                proxy->WriteConfig(options + config, "Caddyfile")},
               {"XDG_CONFIG_HOME=" + home, "XDG_DATA_HOME=" + home});
  return proxy;
}

std::unique_ptr<Proxy> Proxy::Apache(const std::string& config) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  std::string whole =
      "ServerRoot @FOLDER@\nServerName localhost\nPidFile pid\nErrorLog "
      "error.log\nListen @LISTEN@\nUser nobody\nGroup nogroup\n";
  for (const char* name : {"mpm_event", "authz_core", "ssl", "rewrite"})
    absl::StrAppend(&whole, "LoadModule ", name,
                    "_module /usr/lib/apache2/modules/mod_", name, ".so\n");
  // As one process, since Apache signals its whole group when it stops.
  proxy->Start(
      {DaemonPath("apache2"), "-X", "-f", proxy->WriteConfig(whole + config)});
  return proxy;
}

std::string Proxy::TraefikProgram() {
  std::string ours = SiblingProgram("../traefik/bin/traefik");
  if (std::filesystem::exists(ours)) return ours;
  return RunToEnd({"sh", "-c", "command -v traefik"}).exit_code == 0 ? "traefik"
                                                                     : "";
}

std::unique_ptr<Proxy> Proxy::Traefik(const std::string& config) {
  std::unique_ptr<Proxy> proxy(new Proxy);
  proxy->Start({TraefikProgram(), "--global.checkNewVersion=false",
                "--entryPoints.web.address=" + proxy->address_.ToString(),
                "--providers.file.filename=" +
                    proxy->WriteConfig(config, "config.yml")});
  // It listens before it has read the file, and answers 404 meanwhile.
  Eventually([&] {
    return Send(proxy->address_,
                {.method = "OPTIONS", .headers = {{"Max-Forwards", "0"}}})
               .status != 404;
  });
  return proxy;
}

}  // namespace freshet
