// What `freshet init` writes about a site.

#ifndef FRESHET_CLI_INIT_PROPOSAL_H_
#define FRESHET_CLI_INIT_PROPOSAL_H_

#include <string>

#include "absl/status/statusor.h"
#include "cli/init/survey.h"
#include "http/client.h"

namespace freshet {

// Both texts are ASCII, whatever the site sent. In the config, text from the
// site appears only in comments and in cookie names of plain letters.
struct Proposal {
  std::string report;
  std::string config;  // For `freshet serve` or the server.
};

// The report judges the pages by the config, as the server will read it.
absl::StatusOr<Proposal> Propose(
    const Survey& survey, const HttpClientOptions& origin,
    const std::string& state_dir = "freshet-state");

}  // namespace freshet

#endif  // FRESHET_CLI_INIT_PROPOSAL_H_
