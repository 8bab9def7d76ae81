// A short visit to a site, from which `freshet init` learns what it needs.

#ifndef FRESHET_CLI_INIT_SURVEY_H_
#define FRESHET_CLI_INIT_SURVEY_H_

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "cache/keys/object_key.h"
#include "cache/rules/routes.h"
#include "cli/init/applications.h"
#include "http/message.h"

namespace freshet {

// One URL, as a guest with no cookies gets it.
struct SampledPage {
  Url url;
  HttpResponse first;
  absl::Time arrived;
  // For a 200: the same request again, and one with the first's validators.
  std::optional<HttpResponse> second = std::nullopt;
  std::optional<int> conditional_status = std::nullopt;
};

struct Survey {
  std::vector<SampledPage> pages;  // The front page comes first.
  const Application* application = nullptr;
  std::vector<Route> preset;  // The routes of that application's preset.
  // The public URLs of the sitemaps and feeds that could be read.
  std::vector<std::string> listings;
  // Sentences on the site as a whole. They hold text from the site.
  std::vector<std::string> remarks;
};

// Sends one request to the origin, and waits for the answer.
using FetchPage = std::function<absl::StatusOr<HttpResponse>(HttpRequest)>;

struct SurveyOptions {
  std::string host;
  // If false, a redirect from the front page may replace `host`.
  bool host_was_given = false;
  // The delay between requests.
  absl::Duration pause = absl::Milliseconds(200);
};

// Reads the front page and a few that it links to. It sends only GETs, one at a
// time, obeys robots.txt, skips links that may have side effects, and stops
// when the origin asks it to slow down. Fails if the front page gives no
// answer, or one that says nothing about the site.
absl::StatusOr<Survey> SurveySite(const SurveyOptions& options,
                                  const FetchPage& fetch);

}  // namespace freshet

#endif  // FRESHET_CLI_INIT_SURVEY_H_
