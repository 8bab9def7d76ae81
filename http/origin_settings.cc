#include "http/origin_settings.h"

#include <chrono>

namespace freshet {
namespace {

absl::StatusOr<std::string> ParseHost(absl::string_view text) {
  if (IsHost(text) && !HostName(text).empty()) return std::string(text);
  return absl::InvalidArgumentError(
      "use a host name in ASCII, such as www.example.com");
}

}  // namespace

std::vector<Setting> OriginSettings(HttpClientOptions& origin) {
  return {
      {.name = "origin",
       .placeholder = "URL",
       .help = "The origin, such as http://127.0.0.1:8080; it may have a path",
       .set = Into(&origin.server, ParseOriginUrl),
       .required = true,
       .refuses_repeats = true},
      {.name = "backend",
       .placeholder = "URL",
       .help = "Another copy of the application beside --origin",
       .set = AppendTo(&origin.backends, ParseOriginUrl),
       .repeated = true},
      {"origin-host", "NAME",
       "The Host and the TLS name that the origin gets; by default the "
       "reader's Host",
       Into(&origin.host, ParseHost)},
      {"origin-ca", "FILE",
       "Certificates to trust for an HTTPS origin, in place of the system's",
       Into(&origin.ca_file, NonEmptyText)},
      {"origin-timeout", "TIME", "How long the origin may be silent",
       Into(&origin.timeout,
            TimeSpan(std::chrono::milliseconds(10), std::chrono::hours(24))),
       "30s"},
  };
}

Setting DrainSetting(Duration& timeout) {
  return {"drain-timeout", "TIME", "How long a stop lets requests finish",
          Into(&timeout, TimeSpan(Duration::zero(), std::chrono::hours(24))),
          "30s"};
}

}  // namespace freshet
