// The JSON bodies that the admin port takes.

#ifndef FRESHET_SERVER_ADMIN_ADMIN_REQUESTS_H_
#define FRESHET_SERVER_ADMIN_ADMIN_REQUESTS_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "cache/keys/selector.h"
#include "http/message.h"

namespace freshet {

absl::StatusOr<Selector> ParseSelector(absl::string_view body);

struct PublishRequest {
  std::string path;
  HttpResponse page = {};
};
absl::StatusOr<PublishRequest> ParsePublishRequest(absl::string_view body);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_ADMIN_REQUESTS_H_
