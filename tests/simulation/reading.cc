// What a simulated reader got.

#include "absl/strings/ascii.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {

int SimulatedSite::Reading::status() const {
  if (!result || went_to_origin()) return 0;
  if (result->head) return result->head->response.status;
  return result->stored ? result->stored->copy().status
                        : result->response.status;
}

std::string SimulatedSite::Reading::body() const {
  if (!result || went_to_origin()) return "";
  return std::string(absl::StripTrailingAsciiWhitespace(padded_body()));
}

const std::string& SimulatedSite::Reading::padded_body() const {
  if (!result || result->head) return streamed;
  return result->stored ? *result->stored->copy().body : result->response.body;
}

Headers SimulatedSite::Reading::headers() const {
  if (!result) return {};
  if (result->head) return result->head->response.headers;
  return result->stored ? result->stored->copy().headers
                        : result->response.headers;
}

}  // namespace freshet
