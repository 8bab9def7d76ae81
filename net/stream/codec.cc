#include "net/stream/codec.h"

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "net/cache/tags.h"

namespace freshet {
namespace {

void AddHeader(const Headers::Field& field, WireHeaders* wire) {
  v1::Header* header = wire->Add();
  header->set_name(field.name);
  header->set_value(field.value);
}

}  // namespace

void Encode(const Url& url, v1::Url* wire) {
  wire->set_host(url.host);
  wire->set_target(url.target);
}

void Encode(const ObjectKey& key, v1::Key* wire) {
  Encode(key.url, wire->mutable_url());
  wire->set_variant(key.variant);
}

void Encode(const Headers& headers, WireHeaders* wire) {
  for (const Headers::Field& field : headers) AddHeader(field, wire);
}

void Encode(const HttpResponse& response, v1::Response* wire) {
  wire->set_status(response.status);
  Encode(response.headers, wire->mutable_headers());
  wire->set_body(response.body);
}

void Encode(Duration duration, google::protobuf::Duration* wire) {
  constexpr int64_t kNanosPerSecond = 1'000'000'000;
  wire->set_seconds(duration.count() / kNanosPerSecond);
  wire->set_nanos(static_cast<int32_t>(duration.count() % kNanosPerSecond));
}

void Encode(const FetchRules& all, v1::Rules* wire) {
  Encode(all.origin_headers, wire->mutable_origin_headers());
  wire->set_max_object_size(all.max_object_size);
  for (const auto& [host, path, rules] : all.routes.routes()) {
    v1::Route* route = wire->add_routes();
    route->set_host(host);
    route->set_path(path);
    if (rules.bypass) route->set_bypass(*rules.bypass);
    if (rules.esi) route->set_esi(*rules.esi);
    if (rules.lifetime) Encode(*rules.lifetime, route->mutable_lifetime());
    route->mutable_ignore_query()->Assign(rules.ignore_query.begin(),
                                          rules.ignore_query.end());
    route->mutable_ignore_cookies()->Assign(rules.ignore_cookies.begin(),
                                            rules.ignore_cookies.end());
  }
}

void Encode(Instant now, const Copy& copy, v1::Update* wire) {
  wire->set_version(copy.version);
  wire->set_is_template(copy.is_template);
  wire->set_is_published(copy.is_published);
  Encode(copy.varied, wire->mutable_varied());
  v1::Response* response = wire->mutable_response();
  response->set_status(copy.status);
  for (const Headers::Field& field : copy.headers) {
    if (!IsTagHeader(field.name)) AddHeader(field, response->mutable_headers());
  }
  if (!wire->same_body() && !wire->body_in_pieces())
    response->set_body(*copy.body);
  const Lifetime& lifetime = copy.lifetime;
  Encode(copy.AgeAt(now), wire->mutable_age());
  Encode(lifetime.fresh, wire->mutable_lifetime());
  if (lifetime.stale_while_revalidate > Duration::zero()) {
    Encode(lifetime.stale_while_revalidate,
           wire->mutable_stale_while_revalidate());
  }
  if (lifetime.stale_if_error > Duration::zero()) {
    Encode(lifetime.stale_if_error, wire->mutable_stale_if_error());
  }
}

absl::StatusOr<Url> Decode(const v1::Url& wire) {
  if (!absl::StartsWith(wire.target(), "/") ||
      !std::ranges::all_of(wire.target(), absl::ascii_isgraph) ||
      !std::ranges::all_of(wire.host(), absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(
        "a URL must be visible ASCII, and its target must start with /");
  }
  return Url{wire.host(), wire.target()};
}

absl::StatusOr<Headers> Decode(const WireHeaders& wire) {
  Headers headers;
  headers.Reserve(wire.size());
  for (const v1::Header& header : wire) {
    if (!IsToken(header.name()) || !IsFieldValue(header.value())) {
      return absl::InvalidArgumentError(
          "a header's name must be a token, and its value must hold no control "
          "character");
    }
    headers.Add(header.name(), header.value());
  }
  headers.RemoveHopByHop();
  return headers;
}

absl::StatusOr<HttpResponse> Decode(v1::Response* wire) {
  if (wire->status() < 200 || wire->status() > 999) {
    return absl::InvalidArgumentError("a status must be from 200 to 999");
  }
  absl::StatusOr<Headers> headers = Decode(wire->headers());
  if (!headers.ok()) return headers.status();
  const auto status = static_cast<int>(wire->status());
  return HttpResponse{status, *std::move(headers),
                      StatusAllowsBody(status)
                          ? std::move(*wire->mutable_body())
                          : std::string()};
}

absl::StatusOr<Copy> Decode(Instant now, v1::Update* wire) {
  absl::StatusOr<HttpResponse> response = Decode(wire->mutable_response());
  if (!response.ok()) return response.status();
  absl::StatusOr<Headers> varied = Decode(wire->varied());
  if (!varied.ok()) return varied.status();
  return Copy{.version = wire->version(),
              .status = response->status,
              .headers = std::move(response->headers),
              .body = std::make_shared<std::string>(std::move(response->body)),
              .born = now - Decode(wire->age()),
              .lifetime = {.fresh = Decode(wire->lifetime()),
                           .stale_while_revalidate =
                               Decode(wire->stale_while_revalidate()),
                           .stale_if_error = Decode(wire->stale_if_error())},
              .varied = *std::move(varied),
              .is_template = wire->is_template(),
              .is_published = wire->is_published()};
}

ObjectKey Decode(const v1::Key& wire) {
  return {{wire.url().host(), wire.url().target()}, wire.variant()};
}

Duration Decode(const google::protobuf::Duration& wire) {
  return FromSeconds(
      std::max(static_cast<double>(wire.seconds()) + wire.nanos() * 1e-9, 0.0));
}

absl::StatusOr<FetchRules> Decode(const v1::Rules& wire) {
  absl::StatusOr<Headers> headers = Decode(wire.origin_headers());
  if (!headers.ok()) return headers.status();
  std::vector<Route> routes;
  for (const v1::Route& route : wire.routes()) {
    routes.push_back(
        {route.host(),
         route.path(),
         {.bypass =
              route.has_bypass() ? std::optional(route.bypass()) : std::nullopt,
          .ignore_query = {route.ignore_query().begin(),
                           route.ignore_query().end()},
          .ignore_cookies = {route.ignore_cookies().begin(),
                             route.ignore_cookies().end()},
          .esi = route.has_esi() ? std::optional(route.esi()) : std::nullopt,
          .lifetime = route.has_lifetime()
                          ? std::optional(Decode(route.lifetime()))
                          : std::nullopt}});
  }
  return FetchRules{RouteTable(std::move(routes)), *std::move(headers),
                    wire.max_object_size()};
}

}  // namespace freshet
