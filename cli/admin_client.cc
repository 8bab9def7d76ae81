#include "cli/admin_client.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "http/client.h"

namespace freshet {

absl::StatusOr<json::object> AdminReply(
    const absl::StatusOr<HttpResponse>& response) {
  if (!response.ok()) {
    return absl::UnavailableError(
        absl::StrCat(response.status().message(),
                     "; is freshet-server running, with this as its --admin? "
                     "If that has TLS, give it as an https:// URL"));
  }
  absl::StatusOr<json::object> reply = ParseJsonObject(response->body);
  if (reply.ok() && response->status == 200) return reply;
  if (reply.ok() && reply->contains("error")) {
    return absl::Status(
        response->status == 400 ? absl::StatusCode::kInvalidArgument
                                : absl::StatusCode::kUnavailable,
        TextAt(*reply, "error") +
            (response->status == 401 ? ", given here as --token" : ""));
  }
  return absl::UnavailableError(
      absl::StrCat("the answer (status ", response->status,
                   ") is not that of a server's admin port; check --admin"));
}

absl::StatusOr<json::object> CallAdmin(const AdminPort& admin,
                                       std::string target, std::string body) {
  HttpRequest request{.target = std::move(target)};
  if (!admin.token.empty())
    request.headers.Add("Authorization", "Bearer " + admin.token);
  if (!body.empty()) {
    request.method = "POST";
    request.headers.Add("Content-Type", "application/json");
    request.body = std::move(body);
  }
  return AdminReply(FetchOnce(
      {.server = {admin.has_tls || !admin.ca_file.empty(), admin.address},
       .ca_file = admin.ca_file,
       // A cluster's order may have to outlast a long lease in etcd.
       .timeout = std::chrono::seconds(90)},
      std::move(request)));
}

std::vector<Setting> AdminSettings(AdminPort& admin,
                                   std::string usual_address) {
  const Setter set_address = [&admin](absl::string_view text) {
    const absl::StatusOr<BaseUrl> url = ParseBaseUrl(text);
    if (!url.ok()) return Into(&admin.address, ParseTcpAddress)(text);
    admin.address = url->address;
    admin.has_tls = url->tls;
    return absl::OkStatus();
  };
  return {{"admin", "HOST:PORT",
           "The server's admin port; an https:// URL if it has TLS",
           set_address, std::move(usual_address)},
          {"admin-ca", "FILE", "Use TLS, and trust a certificate from these",
           Into(&admin.ca_file, NonEmptyText)},
          TokenSetting("token", "One of the server's tokens, if it has any",
                       &admin.token)};
}

}  // namespace freshet
