#include "http/origin_settings.h"

#include <chrono>

namespace freshet {

std::vector<Setting> OriginSettings(HttpClientOptions& origin) {
  return {
      {.name = "origin",
       .placeholder = "URL",
       .help = "The origin, such as http://127.0.0.1:8080",
       .set = Into(&origin.server, ParseBaseUrl),
       .required = true},
      {"origin-ca", "FILE",
       "Certificates to trust for an HTTPS origin, in place of the system's",
       Into(&origin.ca_file, NonEmptyText)},
      {"origin-timeout", "TIME", "How long the origin may be silent",
       Into(&origin.timeout,
            TimeSpan(std::chrono::milliseconds(10), std::chrono::hours(24))),
       "30s"},
  };
}

}  // namespace freshet
