#include "protocol/codec.h"

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "base/check.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/tags.h"
#include "cache/keys/variant.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

// After an error it gives an empty value, and `first_error` keeps the cause.
template <typename T>
T ValueOf(absl::StatusOr<T> decoded, absl::Status& first_error) {
  first_error.Update(decoded.status());
  return std::move(decoded).value_or(T());
}

absl::StatusOr<std::string> FieldValue(const std::string& text) {
  if (IsFieldValue(text)) return text;
  return absl::InvalidArgumentError(
      "a header's value must hold no control character");
}

void AddHeader(const Headers::Line& field, WireHeaders* wire) {
  v1::Header* header = wire->Add();
  header->set_name(std::string(field.name));
  header->set_value(std::string(field.value));
}

std::optional<double> WeightOf(const v1::ReadCount& reads) {
  if (reads.weight() > 0)
    return std::clamp<double>(reads.weight(), kLeastWeight, kGreatestWeight);
  return std::nullopt;
}

SiteCounts PassedIn(const v1::AgentMessage& wire) {
  SiteCounts counts;
  uint64_t rest = wire.passed_requests();
  for (const auto& [site, count] : wire.passed_by_site())
    rest -= counts[site] = std::min(count, rest);
  if (rest > 0) counts[""] += rest;
  return counts;
}

Obstacle ObstacleIn(const v1::Obstacle& wire) {
  return {{wire.url().host().substr(0, Obstacle::kLongestText),
           wire.url().target().substr(0, Obstacle::kLongestText)},
          ParseReason(wire.cause()),
          wire.detail().substr(0, Obstacle::kLongestText)};
}

TrafficBySite TrafficIn(const v1::AgentMessage& message) {
  TrafficBySite all;
  for (const v1::Traffic& wire : message.traffic()) {
    Traffic& traffic = all[wire.site()];
    traffic.AddCounts(
        {wire.requests(), wire.hits(), wire.errors(), wire.passed()});
    for (const v1::Obstacle& obstacle : wire.uncached())
      traffic.AddUncached(ObstacleIn(obstacle), obstacle.count());
  }
  return all;
}

Streaming StreamingOf(const v1::Pull& pull) {
  if (pull.takes_shared_stream()) return Streaming::kShared;
  if (pull.takes_sized_stream()) return Streaming::kSized;
  return pull.takes_own_stream() ? Streaming::kOwn : Streaming::kNone;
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
  for (const Headers::Line& field : headers) AddHeader(field, wire);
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

void Encode(Instant now, const Copy& copy, v1::Update* wire) {
  FRESHET_CHECK(wire->has_key());
  wire->set_version(copy.version);
  wire->set_is_template(copy.is_template);
  wire->set_is_published(copy.is_published);
  wire->set_lifetime_is_assumed(copy.lifetime.is_assumed);
  if (!copy.validators.origin_tag.empty())
    wire->set_origin_tag(copy.validators.origin_tag);
  if (!copy.validators.former_tag.empty())
    wire->set_former_tag(copy.validators.former_tag);
  Encode(copy.refresh_headers, wire->mutable_varied());
  v1::Response* response = wire->mutable_response();
  response->set_status(copy.status);
  for (const Headers::Line& field : copy.headers) {
    if (!IsTagHeader(field.name)) AddHeader(field, response->mutable_headers());
  }
  if (const std::string unlisted =
          UnlistedVary(wire->key().variant(), copy.headers);
      !unlisted.empty()) {
    AddHeader({"Vary", unlisted}, response->mutable_headers());
    wire->set_ends_in_added_vary(true);
  }
  wire->set_has_key_headers(copy.has_key_headers);
  EncodeNames(copy.language_lists, wire->mutable_language_lists());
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

void Encode(const Hello& hello, v1::Hello* wire) {
  wire->set_name(hello.name);
  wire->set_lineage(hello.lineage);
  wire->set_last_barrier(hello.last_barrier);
  wire->set_purge_mark(hello.purge_mark);
  wire->set_cluster(hello.cluster);
  wire->set_view(hello.view);
  wire->set_member(hello.member);
  wire->set_answers_probes(hello.answers_probes);
  wire->set_follows_views(hello.follows_views);
  wire->set_picks_pages(hello.picks_pages);
  wire->set_takes_packed_bodies(hello.takes_packed_bodies);
  wire->set_knows_sites(hello.knows_sites);
  wire->set_keeps_quota(hello.keeps_quota);
  wire->set_reports_traffic(hello.reports_traffic);
  wire->set_seat(hello.seat);
}

void Encode(const Refusal& refusal, v1::PullRefusal* wire) {
  wire->set_reason(std::string(ReasonToken(refusal.reason)));
  if (refusal.private_response)
    Encode(*refusal.private_response, wire->mutable_private_response());
  if (refusal.error) Encode(*refusal.error, wire->mutable_error());
  wire->set_held_will_do(refusal.held_will_do);
  wire->set_had_cookies(refusal.had_cookies);
  if (refusal.hit_for_pass) Encode(kHitForPassTime, wire->mutable_bypass_for());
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
  size_t bytes = 0;
  for (const v1::Header& header : wire)
    bytes += header.name().size() + header.value().size();
  headers.Reserve(wire.size(), bytes);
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
  if (wire->ends_in_added_vary() && !wire->response().headers().empty())
    wire->mutable_response()->mutable_headers()->RemoveLast();
  absl::StatusOr<HttpResponse> response = Decode(wire->mutable_response());
  if (!response.ok()) return response.status();
  absl::StatusOr<Headers> refresh_headers = Decode(wire->varied());
  if (!refresh_headers.ok()) return refresh_headers.status();
  absl::StatusOr<std::string> origin_tag = FieldValue(wire->origin_tag());
  if (!origin_tag.ok()) return origin_tag.status();
  absl::StatusOr<std::string> former_tag = FieldValue(wire->former_tag());
  if (!former_tag.ok()) return former_tag.status();
  return Copy{.version = wire->version(),
              .status = response->status,
              .headers = std::move(response->headers),
              .body = std::make_shared<std::string>(std::move(response->body)),
              .born = now - Decode(wire->age()),
              .lifetime = {.fresh = Decode(wire->lifetime()),
                           .stale_while_revalidate =
                               Decode(wire->stale_while_revalidate()),
                           .stale_if_error = Decode(wire->stale_if_error()),
                           .is_assumed = wire->lifetime_is_assumed()},
              .refresh_headers = *std::move(refresh_headers),
              .is_template = wire->is_template(),
              .is_published = wire->is_published(),
              .has_key_headers = wire->has_key_headers(),
              .validators = {.origin_tag = *std::move(origin_tag),
                             .former_tag = *std::move(former_tag)},
              .language_lists = DecodeNames(wire->language_lists())};
}

ObjectKey Decode(const v1::Key& wire) {
  return {{wire.url().host(), wire.url().target()}, wire.variant()};
}

Hello Decode(const v1::Hello& wire) {
  return {wire.name(),
          wire.lineage(),
          wire.last_barrier(),
          wire.purge_mark(),
          wire.cluster(),
          wire.view(),
          wire.member(),
          wire.answers_probes(),
          wire.follows_views(),
          wire.picks_pages(),
          wire.takes_packed_bodies(),
          wire.knows_sites(),
          wire.keeps_quota(),
          wire.seat(),
          wire.reports_traffic()};
}

absl::StatusOr<Refusal> Decode(v1::PullRefusal* wire) {
  if (!IsToken(wire->reason()))
    return absl::InvalidArgumentError("a refusal's reason must be a token");
  Refusal refusal{.reason = ParseReason(wire->reason()),
                  .held_will_do = wire->held_will_do(),
                  .hit_for_pass = wire->has_bypass_for(),
                  .had_cookies = wire->had_cookies()};
  absl::Status status;
  if (wire->has_private_response())
    refusal.private_response =
        ValueOf(Decode(wire->mutable_private_response()), status);
  if (wire->has_error())
    refusal.error = ValueOf(Decode(wire->mutable_error()), status);
  if (!status.ok()) return status;
  return refusal;
}

void Encode(const AcceptedWrites& writes, v1::AcceptedWrites* wire) {
  wire->set_host(writes.host);
  wire->set_method(writes.shape.method);
  wire->set_pattern(writes.shape.pattern);
  wire->set_redirects(writes.shape.redirects);
  wire->set_has_session(writes.shape.has_session);
  wire->set_count(writes.count);
  Encode(writes.age, wire->mutable_age());
  for (const auto& [how, target] : writes.pages) {
    if (how == Naming::kReferer) wire->add_referers(target);
    if (how == Naming::kLocation) wire->add_locations(target);
    if (how == Naming::kReadNext) wire->add_next_reads(target);
  }
}

AcceptedWrites Decode(const v1::AcceptedWrites& wire) {
  constexpr size_t kLongest = WriteShape::kLongestPattern;
  AcceptedWrites writes{
      wire.host(),
      {wire.method().substr(0, kLongest), wire.pattern().substr(0, kLongest),
       wire.redirects(), wire.has_session()},
      wire.count(),
      std::min<Duration>(Decode(wire.age()), std::chrono::minutes(1))};
  for (const auto& [how, targets] :
       {std::pair(Naming::kReferer, &wire.referers()),
        {Naming::kLocation, &wire.locations()},
        {Naming::kReadNext, &wire.next_reads()}}) {
    for (const std::string& target : *targets) {
      if (writes.pages.size() < AcceptedWrites::kMostPages)
        writes.pages.emplace(how, target);
    }
  }
  return writes;
}

absl::StatusOr<ChildMessage> Decode(const v1::AgentMessage& wire) {
  ChildMessage message;
  absl::Status status;
  if (wire.has_hello()) message.hello = Decode(wire.hello());
  for (const auto* urls :
       {&wire.served_directly(), &wire.inventory().served_directly()}) {
    for (const v1::Url& url : *urls)
      message.served_directly.push_back({url.host(), url.target()});
  }
  for (const v1::Inventory::Holding& holding : wire.inventory().holdings()) {
    message.holdings.push_back({{ValueOf(Decode(holding.key().url()), status),
                                 holding.key().variant()},
                                holding.version(),
                                ValueOf(Decode(holding.varied()), status)});
  }
  message.ends_inventory = wire.inventory().complete();
  for (const v1::Key& key : wire.evicted())
    message.evicted.push_back(Decode(key));
  for (const v1::PurgeOrder& write : wire.purges()) {
    message.writes.emplace_back(
        write.id(), Write{write.host(), DecodeNames(write.targets()),
                          DecodeNames(write.tags()), write.takes_promises()});
  }
  for (const v1::Pull& pull : wire.pulls()) {
    message.requests.push_back(
        {pull.id(), ValueOf(Decode(pull.url()), status),
         SharedHeaders(ValueOf(Decode(pull.headers()), status)),
         pull.held_version(), pull.takes_language_lists(), StreamingOf(pull),
         std::max(pull.readers(), 1U),
         ValueOf(FieldValue(pull.cookies()), status), pull.closes_at_barriers(),
         pull.is_for_listeners()});
  }
  for (const v1::Crowd& crowd : wire.crowds())
    message.crowds.push_back({crowd.pull_id(),
                              {crowd.url().host(), crowd.url().target()},
                              crowd.readers(),
                              crowd.abandoned()});
  for (const v1::PermitRequest& request : wire.permit_requests())
    message.permit_requests.push_back({request.id(), request.host()});
  for (const v1::OriginPause& pause : wire.origin_pauses())
    message.origin_pauses.push_back({pause.host(), Decode(pause.length())});
  message.reads.reserve(wire.reads_size());
  for (const v1::ReadCount& reads : wire.reads())
    message.reads.push_back(
        {Decode(reads.key()), reads.count(), WeightOf(reads)});
  for (const v1::Obstacle& obstacle : wire.obstacles())
    message.obstacles.push_back(ObstacleIn(obstacle));
  message.traffic = TrafficIn(wire);
  for (const v1::AcceptedWrites& writes : wire.accepted_writes())
    message.accepted_writes.push_back(Decode(writes));
  message.passed_requests = PassedIn(wire);
  message.ping = wire.ping();
  if (!status.ok()) return status;
  return message;
}

Duration Decode(const google::protobuf::Duration& wire) {
  return FromSeconds(
      std::max(static_cast<double>(wire.seconds()) + wire.nanos() * 1e-9, 0.0));
}

void Encode(Instant now, const StreamHead& head, v1::StreamHead* wire) {
  Encode(head.response, wire->mutable_response());
  if (head.length) wire->set_length(*head.length);
  wire->set_reason(std::string(ReasonToken(head.refusal)));
  wire->set_had_cookies(head.had_cookies);
  if (head.refusal != Reason::kNone) return;
  wire->set_lifetime_is_assumed(head.lifetime.is_assumed);
  wire->set_variant(head.variant);
  Encode(now - head.born, wire->mutable_age());
  Encode(head.lifetime.fresh, wire->mutable_lifetime());
  Encode(head.lifetime.stale_while_revalidate,
         wire->mutable_stale_while_revalidate());
  Encode(head.unshared_headers, wire->mutable_unshared_headers());
}

absl::StatusOr<StreamHead> Decode(Instant now, v1::StreamHead* wire) {
  absl::Status status;
  StreamHead head{
      .response = ValueOf(Decode(wire->mutable_response()), status),
      .length =
          wire->has_length() ? std::optional(wire->length()) : std::nullopt,
      .refusal = ParseReason(wire->reason()),
      .had_cookies = wire->had_cookies(),
      .variant = wire->variant(),
      .born = now - Decode(wire->age()),
      .lifetime = {.fresh = Decode(wire->lifetime()),
                   .stale_while_revalidate =
                       Decode(wire->stale_while_revalidate()),
                   .is_assumed = wire->lifetime_is_assumed()},
      .unshared_headers = ValueOf(Decode(wire->unshared_headers()), status)};
  if (!status.ok()) return status;
  return head;
}

}  // namespace freshet
