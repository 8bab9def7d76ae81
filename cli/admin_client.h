#ifndef FRESHET_CLI_ADMIN_CLIENT_H_
#define FRESHET_CLI_ADMIN_CLIENT_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/json.h"
#include "base/settings.h"
#include "http/message.h"
#include "net/address.h"

namespace freshet {

// Returns the JSON object in a response from the admin port. An error response
// becomes a status with the server's message.
absl::StatusOr<json::object> AdminReply(
    const absl::StatusOr<HttpResponse>& response);

struct AdminPort {
  Address address;
  std::string token = {};
  bool has_tls = false;
  std::string ca_file = {};  // Empty trusts the system's certificates.
};

// --admin, --admin-ca and --token. Without `usual_address`, the address stays
// empty unless it is given.
std::vector<Setting> AdminSettings(AdminPort& admin,
                                   std::string usual_address = "");

// Makes one call and waits for it. With a body it is a POST.
absl::StatusOr<json::object> CallAdmin(const AdminPort& admin,
                                       std::string target,
                                       std::string body = "");

}  // namespace freshet

#endif  // FRESHET_CLI_ADMIN_CLIENT_H_
