#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/log.h"
#include "base/settings.h"
#include "cli/commands.h"
#include "cli/init/proposal.h"
#include "cli/init/survey.h"
#include "http/origin_settings.h"

namespace freshet {
namespace {

struct InitConfig {
  HttpClientOptions origin;
  std::string host;
  std::string output;
};

absl::StatusOr<std::string> ParseHost(absl::string_view text) {
  const absl::StatusOr<BaseUrl> url =
      ParseBaseUrl(absl::StrCat("http://", text));
  if (url.ok()) return url->Authority();
  return absl::InvalidArgumentError(
      "use the name that readers use, such as www.example.com");
}

absl::Status Write(const std::string& path, const std::string& text) {
  std::ofstream file(path);
  file << text;
  file.close();
  if (file) return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat(
      "cannot write ", path, ": ", std::generic_category().message(errno)));
}

// The packaged service reads /etc/freshet, and may write only its own folder.
std::string StateFolderFor(const std::string& config_file) {
  const std::filesystem::path folder =
      (std::filesystem::current_path() / config_file).parent_path();
  return folder == "/etc/freshet" ? "/var/lib/freshet-serve"
                                  : folder / "freshet-state";
}

absl::Status Init(const InitConfig& config) {
  if (absl::Status status = config.origin.Check(); !status.ok()) return status;
  std::error_code error;
  if (std::filesystem::file_size(config.output, error) > 0 && !error)
    return BadValue("--output", config.output,
                    "that file exists, so move it away or name another");

  const absl::StatusOr<Survey> survey =
      SurveySite({.host = config.host.empty() ? config.origin.server.Authority()
                                              : config.host,
                  .host_was_given = !config.host.empty()},
                 [&](HttpRequest request) {
                   return FetchOnce(config.origin, std::move(request));
                 });
  if (!survey.ok())
    return absl::UnavailableError(
        absl::StrCat("cannot examine ", config.origin.server.ToString(), ": ",
                     survey.status().message()));
  const absl::StatusOr<Proposal> proposal =
      Propose(*survey, config.origin, StateFolderFor(config.output));
  if (!proposal.ok()) return proposal.status();

  if (config.output.empty()) {
    std::cout << proposal->config;
    return absl::OkStatus();
  }
  if (absl::Status status = Write(config.output, proposal->config);
      !status.ok())
    return status;
  std::cout << proposal->report << "\nWrote " << Printable(config.output)
            << ". Next:\n  freshet serve --config " << Printable(config.output)
            << "\n";
  return absl::OkStatus();
}

}  // namespace

int InitCommand(Arguments arguments) {
  InitConfig config;
  Command command{.name = "freshet init",
                  .description =
                      "Reads a few of a site's pages, says what would not be "
                      "cached and why, and writes a config.",
                  .examples =
                      "  freshet init --origin http://127.0.0.1:8080 --host "
                      "www.example.com --output freshet.toml\n",
                  .settings = OriginSettings(config.origin)};
  command.settings.push_back(
      {"host", "NAME", "The name that readers use; by default the origin's",
       Into(&config.host, ParseHost)});
  command.settings.push_back(
      {"output", "FILE",
       "Where to write the config; by default standard output",
       Into(&config.output, NonEmptyText)});
  return RunCommand(command, std::move(arguments),
                    [&] { return Init(config); });
}

}  // namespace freshet
