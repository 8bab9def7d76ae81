#include "server/admin/admin.h"

#include <algorithm>
#include <climits>
#include <filesystem>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "base/event_loop.h"
#include "base/json.h"
#include "base/log.h"
#include "base/value_parsers.h"
#include "cache/keys/shared_request.h"
#include "server/admin/admin_requests.h"
#include "server/admin/browser_guard.h"
#include "server/admin/fastly_api.h"
#include "server/admin/purge_dialects.h"
#include "server/admin/reports.h"
#include "server/admin/server_metrics.h"
#include "server/admin/status_page/status_page.h"
#include "server/admin/webhooks.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

constexpr int kLargestPlanPage = 10'000;

HttpResponse JsonResponse(std::string body) {
  return ContentResponse("application/json", std::move(body));
}

int HttpStatusOf(const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kInvalidArgument:
      return 400;
    case absl::StatusCode::kUnauthenticated:
      return 401;
    case absl::StatusCode::kPermissionDenied:
      return 403;
    case absl::StatusCode::kFailedPrecondition:
      return 409;
    case absl::StatusCode::kResourceExhausted:
      return 507;
    default:
      return 503;
  }
}

bool IsWebhook(const HttpRequest& request) {
  return request.method == "POST" &&
         request.target.substr(0, request.target.find('?')) == "/api/webhook";
}

// Nothing for the routes that probes and Prometheus use, which name no URL.
std::optional<Right> RightFor(const HttpRequest& request, bool soft_purges) {
  if (IsDialectPurge(request))
    return soft_purges ? Right::kNotify : Right::kPurge;
  const std::string path = request.target.substr(0, request.target.find('?'));
  if (path == "/healthz" || path == "/readyz" || path == "/metrics")
    return std::nullopt;
  if (path == "/api/notify" || path == "/api/webhook" ||
      path == "/api/refresh" || AnswerFastlyCheck(request))
    return Right::kNotify;
  if (path == "/api/purge") return Right::kPurge;
  return path == "/api/publish" ? Right::kPublish : Right::kAdmin;
}

// Purge plugins have their own headers for a secret.
absl::string_view TokenIn(const Headers& headers) {
  for (const char* name : {"Fastly-Key", "X-Purge-Token"}) {
    if (const std::optional<absl::string_view> token = headers.Get(name))
      return *token;
  }
  return BearerToken(headers.Get("Authorization").value_or(""));
}

HttpResponse ErrorResponse(const absl::Status& status) {
  HttpResponse response = JsonResponse(
      SerializeJson(json::object{{"error", JsonText(status.message())}}));
  response.status = HttpStatusOf(status);
  if (response.status == 401)
    response.headers.Add("WWW-Authenticate", "Bearer");
  return response;
}

auto JsonSender(const Responder& responder) {
  return [responder](const absl::StatusOr<std::string>& json) {
    responder.Send(json.ok() ? JsonResponse(*json)
                             : ErrorResponse(json.status()));
  };
}

absl::StatusOr<Mode> ParseMode(absl::string_view name) {
  if (const std::optional<Mode> mode = ModeNamed(name)) return *mode;
  return absl::InvalidArgumentError("use push, invalidate, expire or pull");
}

bool WantsStatusPage(const HttpRequest& request) {
  return request.target.substr(0, request.target.find('?')) == "/" &&
         (request.method == "GET" || request.method == "HEAD") &&
         !absl::StartsWith(request.headers.Joined("Accept"),
                           "application/json");
}

// As people paste a URL: perhaps with a fragment, and perhaps with no scheme.
absl::StatusOr<Url> UrlIn(const HttpRequest& request) {
  const std::string text = QueryParameter(request.target, "url").value_or("");
  const std::string bare = text.substr(0, text.find('#'));
  const bool starts_with_host = !absl::StrContains(bare, "://") &&
                                bare.find_first_of(".:") < bare.find('/');
  absl::StatusOr<Url> url =
      ParseUrl(starts_with_host ? "http://" + bare : bare);
  return url.ok() ? url : BadValue("url", text, url.status().message());
}

absl::Status ReadParameter(const HttpRequest& request, absl::string_view name,
                           const Setter& set) {
  const std::optional<std::string> text = QueryParameter(request.target, name);
  const absl::Status status = text ? set(*text) : absl::OkStatus();
  return status.ok() ? status
                     : BadValue(name, text.value_or(""), status.message());
}

}  // namespace

Admin::Admin(const Coordinator& coordinator, Control& control, Access& access,
             ServerProcess process, bool soft_purges)
    : coordinator_(coordinator),
      control_(control),
      access_(access),
      process_(process),
      soft_purges_(soft_purges),
      activities_(coordinator.sites().size()) {
  const auto status = [this](const HttpRequest& request,
                             const Responder& responder) {
    responder.Send(
        ForSite(request, [this](size_t site) { return StatusResponse(site); }));
  };
  const auto for_url = [](auto act) {
    return [act](const HttpRequest& request, const Responder& responder) {
      absl::StatusOr<Url> url = UrlIn(request);
      if (!url.ok()) return responder.Send(ErrorResponse(url.status()));
      act(*std::move(url), JsonSender(responder));
    };
  };
  const auto ok = [] { return TextResponse(200, "ok"); };
  endpoints_ = {
      {"GET", "/",
       [status](const HttpRequest& request, const Responder& responder) {
         if (WantsStatusPage(request)) return responder.Send(StatusPage());
         status(request, responder);
       }},
      SimpleEndpoint("/healthz", ok),
      SimpleEndpoint("/readyz", [this] { return ReadinessResponse(); }),
      SimpleEndpoint("/metrics", [this] { return MetricsResponse(); }),
      {"GET", "/api/status", status},
      {"GET", "/api/activity",
       [this](const HttpRequest& request, const Responder& responder) {
         responder.Send(ForSite(request, [this](size_t site) {
           return JsonResponse(activities_[site].Json(Now()));
         }));
       }},
      {"GET", "/api/plan",
       [this](const HttpRequest& request, const Responder& responder) {
         responder.Send(ForSite(request, [&](size_t site) {
           return PlanResponse(request, site);
         }));
       }},
      {"GET", "/api/explain", for_url([this](const Url& url, auto done) {
         control_.Explain(url, done);
       })},
      {"POST", "/api/fetch", for_url([this](const Url& url, auto done) {
         control_.Fetch(url, true, done);
       })},
      {"POST", "/api/refresh", for_url([this](const Url& url, auto done) {
         control_.Fetch(url, false, done);
       })},
      {"POST", "/api/notify",
       [this](const HttpRequest& request, const Responder& responder) {
         HandleOrder(request, true, responder);
       }},
      {"POST", "/api/purge",
       [this](const HttpRequest& request, const Responder& responder) {
         HandleOrder(request, false, responder);
       }},
      {"POST", "/api/publish",
       [this](const HttpRequest& request, const Responder& responder) {
         HandlePublish(request, responder);
       }},
      {"POST", "/api/webhook",
       [this](const HttpRequest& request, const Responder& responder) {
         HandleWebhook(request, responder);
       }},
      {"POST", "/api/warm",
       [this](const HttpRequest& request, const Responder& responder) {
         control_.Warm(request.body, JsonSender(responder));
       }},
  };
}

std::optional<HttpResponse> Admin::Screen(const IncomingRequest& incoming) {
  const auto& [request, has_body, peer] = incoming;
  const std::optional<Right> right = RightFor(request, soft_purges_);
  if (!right && has_body)
    return ErrorResponse(
        absl::InvalidArgumentError("this route takes no body"));
  if (!right) return std::nullopt;
  if (right != Right::kAdmin || !IsSafeMethod(request.method)) {
    if (const absl::Status status = CheckOrderFromBrowser(
            request, access_.IsTokenFor(*right, TokenIn(request.headers)));
        !status.ok())
      return Refusal(request, status);
  }
  if (IsWebhook(request) && NeedsSignature(request)) {
    if (IsSigned(request.headers)) return std::nullopt;
    if (!TokenIn(request.headers).empty())
      return Refusal(request,
                     absl::PermissionDeniedError(
                         "it has no signature, and its token is not the "
                         "server's --notify-token or --purge-token"));
    return Refusal(
        request, absl::UnauthenticatedError(
                     "sign it with the server's --webhook-secret as GitHub, "
                     "Ghost, Sanity or Standard Webhooks do, or send a token"));
  }
  const absl::Status status =
      access_.Check(*right, TokenIn(request.headers), peer);
  if (status.ok()) return std::nullopt;
  if (!WantsStatusPage(request)) return Refusal(request, status);
  // The page holds no data, and asks for the token.
  HttpResponse page = StatusPage();
  page.status = HttpStatusOf(status);
  page.headers.Add("WWW-Authenticate", "Bearer");
  return page;
}

size_t Admin::MaxBodyOf(const HttpRequest& request) const {
  if (IsWebhook(request)) return kLargestWebhook;
  size_t largest_page = 0;
  for (const SiteRules& site : coordinator_.site_table())
    largest_page = std::max(largest_page, site.fetch.max_object_size);
  // Room for that in base64, and for its headers.
  return largest_page * 2 + (16 << 20);
}

// With a secret, only one of the server's tokens can stand in for a signature.
bool Admin::NeedsSignature(const HttpRequest& webhook) {
  const bool has_secret =
      !std::ranges::all_of(access_.WebhookSecrets(), &std::string::empty);
  const bool has_token =
      access_.IsTokenFor(Right::kNotify, TokenIn(webhook.headers));
  if (!IsSigned(webhook.headers)) return has_secret && !has_token;
  return has_secret || (access_.IsGuarded() && !has_token);
}

// It goes to each site whose secret signed it.
void Admin::HandleWebhook(const HttpRequest& request,
                          const Responder& responder) {
  const SiteTable& table = coordinator_.site_table();
  std::vector<std::string> sites = {
      QueryParameter(request.target, "site").value_or("")};
  absl::Status status = Selector{.site = sites[0]}.CheckSite(table);
  if (NeedsSignature(request)) {
    const std::string wanted = std::exchange(sites, {})[0];
    const std::vector<std::string> secrets = access_.WebhookSecrets();
    status = absl::PermissionDeniedError("that site has no --webhook-secret");
    for (size_t index = 0; index < secrets.size(); ++index) {
      if (secrets[index].empty() ||
          (!wanted.empty() && table.Named(wanted) != index))
        continue;
      status = IsSigned(request.headers)
                   ? CheckSignature(request, secrets[index], absl::Now())
                   : absl::UnauthenticatedError("it has no signature");
      if (status.ok()) sites.push_back(table[index].name);
    }
    if (!sites.empty()) status = absl::OkStatus();
  }
  absl::StatusOr<Selector> selector =
      status.ok() ? ReadWebhook(request) : status;
  if (!selector.ok())
    return responder.Send(Refusal(request, selector.status()));
  for (size_t i = 1; i < sites.size(); ++i) {
    selector->site = sites[i];
    control_.Notify(*selector, [](size_t /*matched*/) {});
  }
  selector->site = sites[0];
  Carry({*std::move(selector), true}, responder);
}

void Admin::HandlePublish(const HttpRequest& request,
                          const Responder& responder) {
  absl::StatusOr<PublishRequest> publish = ParsePublishRequest(request.body);
  if (!publish.ok()) return responder.Send(Refusal(request, publish.status()));
  control_.Publish(publish->path, std::move(publish->page),
                   [responder](const absl::Status& status) {
                     responder.Send(status.ok() ? JsonResponse("{}\n")
                                                : ErrorResponse(status));
                   });
}

void Admin::Handle(const HttpRequest& request, uint16_t own_port,
                   const Responder& responder) {
  if (std::optional<std::string> answer = AnswerFastlyCheck(request))
    return responder.Send(JsonResponse(*std::move(answer)));
  if (!IsDialectPurge(request)) {
    // It may be a purge in a form that we do not know.
    const bool may_be_order =
        !IsSafeMethod(request.method) ||
        absl::StrContains(absl::AsciiStrToLower(request.target), "purge");
    if (!RouteRequest(endpoints_, request, responder) && may_be_order)
      NoteRefusal(request, "there is no such route");
    return;
  }
  absl::StatusOr<DialectPurge> purge = ParseDialectPurge(request, own_port);
  if (!purge.ok()) return responder.Send(Refusal(request, purge.status()));
  purge->soft |= soft_purges_;
  purge->selector.site = SiteOf(*purge);
  Carry(*std::move(purge), responder);
}

// A purge that does not say whose it is goes to every site, since one that is
// missed does the greater harm. A Host that no site lists may be the main
// site's, or just another name for this server.
std::string Admin::SiteOf(const DialectPurge& purge) const {
  const SiteTable& sites = coordinator_.site_table();
  if (sites.has_only_main()) return "";
  const std::optional<size_t> index = purge.host.empty()
                                          ? sites.Named(purge.service)
                                          : sites.IndexOf(purge.host);
  if (!index || (!purge.host.empty() && sites[*index].hosts.empty() &&
                 !coordinator_.site(*index).catalog().SeemsToHave(purge.host)))
    return "";
  return sites[*index].name;
}

void Admin::HandleOrder(const HttpRequest& request, bool soft,
                        const Responder& responder) {
  absl::StatusOr<Selector> selector = ParseSelector(request.body);
  const absl::Status status =
      selector.ok() ? selector->CheckSite(coordinator_.site_table())
                    : selector.status();
  if (!status.ok()) return responder.Send(Refusal(request, status));
  Carry({*std::move(selector), soft}, responder);
}

void Admin::Carry(DialectPurge order, const Responder& responder) {
  if (order.soft) {
    return control_.Notify(
        std::move(order.selector),
        [responder, reply = order.reply](size_t matched) {
          responder.Send(JsonResponse(reply.value_or(
              SerializeJson(json::object{{"matched", matched}}))));
        });
  }
  control_.Purge(std::move(order.selector),
                 [responder, reply = order.reply](
                     const absl::StatusOr<PurgeResult>& result) {
                   if (!result.ok())
                     return responder.Send(ErrorResponse(result.status()));
                   if (reply) return responder.Send(JsonResponse(*reply));
                   json::array unconfirmed;
                   for (const std::string& name : result->unconfirmed_agents) {
                     unconfirmed.push_back(JsonText(name));
                   }
                   responder.Send(JsonResponse(SerializeJson(json::object{
                       {"matched", result->matched},
                       {"unconfirmed_agents", std::move(unconfirmed)}})));
                 });
}

// Several publishing systems ignore the status, so it is logged and counted
// too.
void Admin::NoteRefusal(const HttpRequest& request, absl::string_view cause) {
  ++refusals_;
  LogWarning(
      "refused ", request.method, " ",
      request.target.substr(0, std::min<size_t>(request.target.find('?'), 200)),
      ": ", cause);
}

HttpResponse Admin::Refusal(const HttpRequest& request,
                            const absl::Status& status) {
  NoteRefusal(request, status.message());
  return ErrorResponse(status);
}

HttpResponse Admin::ForSite(
    const HttpRequest& request,
    absl::FunctionRef<HttpResponse(size_t)> report) const {
  const std::string name = QueryParameter(request.target, "site").value_or("");
  const absl::StatusOr<size_t> site =
      name.empty() ? 0 : FindSite(coordinator_.site_table(), name);
  return site.ok() ? report(*site) : ErrorResponse(site.status());
}

HttpResponse Admin::PlanResponse(const HttpRequest& request,
                                 size_t site) const {
  PlanPage page{.site = site};
  absl::Status status =
      ReadParameter(request, "offset", Into(&page.offset, Integer(0, INT_MAX)));
  status.Update(ReadParameter(request, "limit",
                              Into(&page.limit, Integer(1, kLargestPlanPage))));
  status.Update(
      ReadParameter(request, "order",
                    Into(&page.busiest_first,
                         OneOf<bool>({{"busiest", true}, {"url", false}}))));
  status.Update(ReadParameter(request, "mode", Into(&page.mode, ParseMode)));
  // As people paste a URL, and as the catalog spells one.
  page.search =
      Url::Normalized("", QueryParameter(request.target, "search").value_or(""))
          .target;
  page.search.resize(std::min(page.search.find('#'), page.search.size()));
  for (const absl::string_view scheme : {"http://", "https://"})
    page.search = std::string(absl::StripPrefix(page.search, scheme));
  return status.ok() ? JsonResponse(PlanJson(Now(), coordinator_, page))
                     : ErrorResponse(status);
}

HttpResponse Admin::StatusResponse(size_t site) const {
  return JsonResponse(StatusJson(
      Now(), coordinator_,
      {.cluster = cluster_ ? std::optional(cluster_()) : std::nullopt,
       .recent = activities_[site].Recent(),
       .ttl = activities_[site].forecast().ttl,
       .site = site,
       .state_dir = state_dir_.empty()
                        ? ""
                        : std::filesystem::absolute(state_dir_).string()}));
}

HttpResponse Admin::ReadinessResponse() const {
  if (awaits_local_agent_ && !more_metrics_)
    return TextResponse(503, "readers are not served yet");
  if (cluster_ && cluster_().has_resigned)
    return TextResponse(503, "cut off from the cluster");
  return cluster_ && !cluster_().own_index
             ? TextResponse(503, "not a member of the cluster")
             : TextResponse(200, "ok");
}

HttpResponse Admin::MetricsResponse() const {
  MetricsPage page;
  WriteServerMetrics(Now(), coordinator_, process_, page);
  WriteForecastMetrics(coordinator_, activities_, page);
  if (cluster_) WriteClusterMetrics(coordinator_, cluster_(), page);
  page.Counter(
      "refused_orders_total",
      "Requests refused on the admin port as malformed or not allowed.",
      refusals_);
  page.Counter("denied_calls_total",
               "Calls on either port that lacked the right token.",
               access_.refusals());
  if (more_metrics_) more_metrics_(page);
  return ContentResponse(kMetricsContentType, page.Serialize());
}

}  // namespace freshet
