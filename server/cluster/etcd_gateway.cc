#include "server/cluster/etcd_gateway.h"

#include <future>
#include <memory>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr size_t kLargestReply = size_t{1} << 30;

// Unauthenticated stands for an error that signing in again may mend, and
// PermissionDenied for one that every endpoint would give.
absl::Status ErrorIn(const HttpResponse& response, bool is_json) {
  const auto says = [&](absl::string_view text) {
    return absl::StrContains(response.body, text);
  };
  if (says("database space exceeded")) {
    return absl::ResourceExhaustedError(
        "etcd is full: purge published pages, then compact and defragment it "
        "and disarm its alarm, "
        "as the manual's page on etcd says");
  }
  if (says("invalid auth token") || says("auth store is old") ||
      says("revision in header is old"))
    return absl::UnauthenticatedError("etcd no longer takes our token");
  if (says("user name is empty"))
    return absl::UnauthenticatedError(
        "etcd wants a user; give --etcd-user and --etcd-password");
  if (says("authentication is not enabled"))
    return absl::UnimplementedError("etcd has no users");
  if (says("authentication failed"))
    return absl::PermissionDeniedError(
        "etcd refuses that --etcd-user and --etcd-password");
  if (says("permission denied"))
    return absl::PermissionDeniedError(
        "etcd does not let --etcd-user read and write the keys under "
        "--etcd-prefix");
  if (says("CommonName of client")) {
    return absl::PermissionDeniedError(
        "an etcd that has users takes no client certificate with a Common "
        "Name; use an --etcd-cert without one");
  }
  std::string cause = response.body.substr(0, 200);
  if (!is_json) {
    cause = absl::StrCat(
        response.status == 404
            ? "there is no JSON gateway there. An etcd started with "
              "--config-file needs `enable-grpc-gateway: true`; "
            : "the reply is not etcd's; ",
        "--etcd takes its client port, usually 2379");
  }
  return absl::UnavailableError(
      absl::StrCat("etcd: status ", response.status, ": ", cause));
}

}  // namespace

absl::Status EtcdGateway::Open(const EtcdOptions& options, Duration timeout) {
  user_ = options.user;
  password_ = options.password;
  for (const BaseUrl& endpoint : options.endpoints) {
    HttpClientOptions client_options = options.ClientOptionsFor(endpoint);
    client_options.timeout = timeout;
    absl::StatusOr<HttpClient> client =
        HttpClient::Create(thread_.loop(), std::move(client_options));
    if (!client.ok()) return client.status();
    clients_.push_back(*std::move(client));
  }
  return absl::OkStatus();
}

absl::StatusOr<json::object> EtcdGateway::Call(const std::string& route,
                                               const json::object& request) {
  const std::string body = SerializeJson(request);
  std::string causes;
  for (size_t tried = 0; tried < clients_.size(); ++tried) {
    absl::StatusOr<json::object> reply = CallSignedIn(route, body);
    if (reply.ok() || absl::IsResourceExhausted(reply.status())) return reply;
    if (!absl::IsUnavailable(reply.status()))
      return absl::UnavailableError(reply.status().message());
    absl::StrAppend(&causes, tried == 0 ? "" : "; ", reply.status().message());
    current_ = (current_ + 1) % clients_.size();
  }
  return absl::UnavailableError(causes);
}

absl::StatusOr<json::object> EtcdGateway::CallSignedIn(
    const std::string& route, const std::string& body) {
  absl::StatusOr<json::object> reply = Post(route, body);
  if (!absl::IsUnauthenticated(reply.status()) || user_.empty()) return reply;
  if (absl::Status status = SignIn(); !status.ok()) return status;
  return Post(route, body);
}

absl::Status EtcdGateway::SignIn() {
  token_.clear();
  absl::StatusOr<json::object> reply =
      Post("auth/authenticate",
           SerializeJson(json::object{{"name", JsonText(user_)},
                                      {"password", JsonText(password_)}}));
  if (absl::IsUnimplemented(reply.status())) return absl::OkStatus();
  if (!reply.ok()) return reply.status();
  if (std::string token = TextAt(*std::move(reply), "token");
      IsFieldValue(token))
    token_ = std::move(token);
  return absl::OkStatus();
}

absl::StatusOr<json::object> EtcdGateway::Post(const std::string& route,
                                               const std::string& body) {
  HttpRequest request{.method = "POST", .target = "/v3/" + route, .body = body};
  if (!token_.empty()) request.headers.Add("Authorization", token_);
  const auto arrival =
      std::make_shared<std::promise<absl::StatusOr<HttpResponse>>>();
  thread_.loop().Post([&, arrival] {
    clients_[current_].Fetch(std::move(request),
                             [arrival](absl::StatusOr<HttpResponse> response) {
                               arrival->set_value(std::move(response));
                             },
                             {.max_body = kLargestReply});
  });
  const absl::StatusOr<HttpResponse> response = arrival->get_future().get();
  if (!response.ok())
    return absl::UnavailableError(
        absl::StrCat("etcd: ", response.status().message()));
  absl::StatusOr<json::object> reply = ParseJsonObject(response->body);
  if (reply.ok() && response->status == 200 && !reply->contains("error"))
    return reply;
  return ErrorIn(*response, reply.ok());
}

}  // namespace freshet
