#include "server/admin.h"

#include <climits>
#include <map>
#include <string>
#include <utility>

#include "net/process/event_loop.h"
#include "net/process/json.h"
#include "net/process/log.h"
#include "net/process/value_parsers.h"
#include "server/publisher_purge.h"
#include "server/reports.h"
#include "server/server_metrics.h"

namespace freshet {
namespace {

constexpr int kLargestPlanPage = 10'000;

HttpResponse JsonResponse(std::string body) {
  return ContentResponse("application/json", std::move(body));
}

HttpResponse ErrorResponse(const absl::Status& status) {
  HttpResponse response = JsonResponse(
      SerializeJson(json::object{{"error", JsonText(status.message())}}));
  response.status = 400;
  return response;
}

absl::StatusOr<Selector> ParseSelector(absl::string_view body) {
  const absl::StatusOr<json::object> object = ParseJsonObject(body);
  if (!object.ok()) {
    return absl::InvalidArgumentError(absl::StrCat(
        R"(send a body such as {"paths": ["/a"], "tags": ["t"]}; )",
        object.status().message()));
  }
  std::map<std::string, std::vector<std::string>> lists = {
      {"paths", {}}, {"prefixes", {}}, {"tags", {}}};
  bool all = false;
  for (const auto& [key, value] : *object) {
    const auto list = lists.find(std::string(key));
    if (key == "all" && value.is_bool()) {
      all = value.get_bool();
    } else if (list == lists.end() || !(value.is_array() || value.is_null())) {
      return BadValue(
          "a key", std::string(key),
          "use paths, prefixes or tags with a list of strings, or all "
          "with true");
    } else if (value.is_array()) {
      for (const json::value& element : value.get_array()) {
        if (!element.is_string()) {
          return absl::InvalidArgumentError(list->first +
                                            " must hold only strings");
        }
        list->second.emplace_back(element.get_string());
      }
    }
  }
  return Selector::From(lists["paths"], lists["prefixes"],
                        std::move(lists["tags"]), all);
}

absl::Status ReadParameter(const HttpRequest& request, absl::string_view name,
                           const Setter& set) {
  const std::optional<std::string> text = QueryParameter(request.target, name);
  const absl::Status status = text ? set(*text) : absl::OkStatus();
  return status.ok() ? status
                     : BadValue(name, text.value_or(""), status.message());
}

}  // namespace

Admin::Admin(const Coordinator& coordinator, Control& control, bool soft_purges)
    : coordinator_(coordinator), control_(control), soft_purges_(soft_purges) {
  const auto status = [this] {
    return JsonResponse(StatusJson(Now(), coordinator_));
  };
  const auto ok = [] { return TextResponse(200, "ok"); };
  endpoints_ = {
      SimpleEndpoint("/", status),
      SimpleEndpoint("/healthz", ok),
      SimpleEndpoint("/readyz", ok),
      SimpleEndpoint("/metrics", [this] { return MetricsResponse(); }),
      SimpleEndpoint("/api/status", status),
      {"GET", "/api/plan",
       [this](const HttpRequest& request, const Responder& responder) {
         responder.Send(PlanResponse(request));
       }},
      {"GET", "/api/explain",
       [this](const HttpRequest& request, const Responder& responder) {
         responder.Send(ExplainResponse(request));
       }},
      {"POST", "/api/notify",
       [this](const HttpRequest& request, const Responder& responder) {
         HandleOrder(request, true, responder);
       }},
      {"POST", "/api/purge",
       [this](const HttpRequest& request, const Responder& responder) {
         HandleOrder(request, false, responder);
       }},
  };
}

void Admin::Handle(const HttpRequest& request, uint16_t own_port,
                   const Responder& responder) {
  if (!IsPublisherPurge(request))
    return RouteRequest(endpoints_, request, responder);
  absl::StatusOr<PublisherPurge> purge = ParsePublisherPurge(request, own_port);
  if (!purge.ok()) return Refuse(request, purge.status(), responder);
  Carry(std::move(purge->selector), purge->soft || soft_purges_, responder);
}

void Admin::HandleOrder(const HttpRequest& request, bool soft,
                        const Responder& responder) {
  absl::StatusOr<Selector> selector = ParseSelector(request.body);
  if (!selector.ok()) return Refuse(request, selector.status(), responder);
  Carry(*std::move(selector), soft, responder);
}

void Admin::Carry(Selector selector, bool soft, const Responder& responder) {
  if (soft) {
    const size_t matched = control_.Notify(std::move(selector));
    return responder.Send(
        JsonResponse(SerializeJson(json::object{{"matched", matched}})));
  }
  control_.Purge(std::move(selector), [responder](const PurgeResult& result) {
    json::array unconfirmed;
    for (const std::string& name : result.unconfirmed_agents) {
      unconfirmed.push_back(JsonText(name));
    }
    responder.Send(JsonResponse(SerializeJson(
        json::object{{"matched", result.matched},
                     {"unconfirmed_agents", std::move(unconfirmed)}})));
  });
}

// Several publishing systems ignore the status, so it is logged and counted
// too.
void Admin::Refuse(const HttpRequest& request, const absl::Status& status,
                   const Responder& responder) {
  ++refusals_;
  LogWarning("refused ", request.method, " ", request.target.substr(0, 200),
             ": ", status.message());
  responder.Send(ErrorResponse(status));
}

HttpResponse Admin::PlanResponse(const HttpRequest& request) const {
  PlanPage page;
  absl::Status status =
      ReadParameter(request, "offset", Into(&page.offset, Integer(0, INT_MAX)));
  status.Update(ReadParameter(request, "limit",
                              Into(&page.limit, Integer(1, kLargestPlanPage))));
  status.Update(
      ReadParameter(request, "order",
                    Into(&page.busiest_first,
                         OneOf<bool>({{"busiest", true}, {"url", false}}))));
  return status.ok() ? JsonResponse(PlanJson(Now(), coordinator_, page))
                     : ErrorResponse(status);
}

HttpResponse Admin::ExplainResponse(const HttpRequest& request) const {
  const std::string text = QueryParameter(request.target, "url").value_or("");
  absl::StatusOr<Url> url = ParseUrl(text);
  return url.ok()
             ? JsonResponse(ExplainJson(Now(), coordinator_, *std::move(url)))
             : ErrorResponse(BadValue("url", text, url.status().message()));
}

HttpResponse Admin::MetricsResponse() const {
  MetricsPage page;
  WriteServerMetrics(Now(), coordinator_, page);
  page.Counter("refused_orders_total",
               "Notices and purges refused on the admin port as malformed.",
               refusals_);
  return ContentResponse(kMetricsContentType, page.Serialize());
}

}  // namespace freshet
