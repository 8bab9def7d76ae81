#include "tests/support/http_calls.h"

#include <cmath>
#include <utility>

#include "absl/status/statusor.h"
#include "tests/support/scratch.h"

namespace freshet {

HttpResponse Send(const Address& to, HttpRequest request) {
  if (!request.headers.Has("Host")) request.headers.Add("Host", "example.com");
  absl::StatusOr<HttpResponse> response =
      FetchOnce({.server = {.address = to}}, std::move(request));
  return response.ok() ? *std::move(response)
                       : HttpResponse{.status = 0, .body = ErrorOf(response)};
}

HttpResponse Get(const Address& from, const std::string& target,
                 Headers headers) {
  return Send(from, {.target = target, .headers = std::move(headers)});
}

double Metric(const Address& admin, const std::string& series) {
  return MetricIn(Get(admin, "/metrics").body, series);
}

double MetricIn(const std::string& page, const std::string& series) {
  const size_t found = page.find("\n" + series + " ");
  return found == std::string::npos
             ? NAN
             : std::stod(page.substr(found + series.size() + 2));
}

}  // namespace freshet
