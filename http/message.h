#ifndef FRESHET_HTTP_MESSAGE_H_
#define FRESHET_HTTP_MESSAGE_H_

#include <chrono>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "base/time.h"
#include "http/headers.h"

namespace freshet {

struct HttpRequest {
  std::string method = "GET";
  std::string target = "/";
  Headers headers = {};
  std::string body = {};
};

struct HttpResponse {
  int status = 200;
  Headers headers = {};
  std::string body = {};
};

// Whether a response with this status may have content.
inline bool StatusAllowsBody(int status) {
  return status >= 200 && status != 204 && status != 304;
}

// A plain-text response of our own making, which no cache should keep. A line
// break is added to `text`.
HttpResponse TextResponse(int status, absl::string_view text);

// The status that a proxy answers when it could not get a response.
inline int GatewayStatus(const absl::Status& failure) {
  return absl::IsDeadlineExceeded(failure) ? 504 : 502;
}

// The type and subtype of Content-Type, in lower case.
std::string MediaType(const Headers& headers);

// Whether Content-Type is textual: HTML, JSON, XML, a script or the like.
bool IsText(const Headers& headers);

// Whether the response is a feed of events, which may be silent for long.
bool IsEventStream(const Headers& response);
// The stall limit for such a feed, or a WebSocket.
inline constexpr Duration kLongestSilence = std::chrono::hours(1);

// Takes the three forms of RFC 9110, 5.6.7.
std::optional<absl::Time> ParseHttpDate(absl::string_view text);
// Whether it is in one of them exactly, with no space or digit more or less.
bool IsExactHttpDate(absl::string_view text);
std::string FormatHttpDate(absl::Time time);
// The date in a field that has exactly one line.
std::optional<absl::Time> DateField(const Headers& headers,
                                    absl::string_view name);

}  // namespace freshet

#endif  // FRESHET_HTTP_MESSAGE_H_
