#include "server/watch/warmer.h"

#include <optional>

#include "absl/strings/str_cat.h"
#include "cache/keys/request_headers.h"

namespace freshet {
namespace {

using Stage = WarmState::Stage;

constexpr Duration kListingsLifetime = std::chrono::minutes(1);
constexpr size_t kMostListings = 16;

WarmState LeftOut(absl::string_view why) {
  return {Stage::kLeftOut, absl::FailedPreconditionError(why)};
}

std::string WhyNotKept(const OriginAnswer& answer) {
  if (answer.kind == OriginAnswer::Kind::kFailed)
    return answer.failure.empty() ? "the origin is busy" : answer.failure;
  if (answer.may_be_kept())
    return absl::StrCat("the origin answered ", answer.response->status);
  return std::string(ExplainReason(answer.storability.refusal));
}

}  // namespace

WarmState Warmer::Warm(Instant now, WarmOrder order) {
  return order.is_listing ? List(now, order.address) : WarmPage(now, order);
}

WarmState Warmer::WarmPage(Instant now, WarmOrder& order) {
  Url& url = order.address.url;
  const RouteRules rules = options_.rules.routes.For(url);
  if (rules.Bypasses(url.target)) return LeftOut(ExplainReason(Reason::kRoute));
  rules.StripIgnoredQuery(url.target);
  if (const absl::Status* why = outcomes_.Find(now, url);
      why != nullptr && !why->ok()) {
    WarmState state{Stage::kLeftOut, *why};
    outcomes_.Remove(url);
    return state;
  }

  const Catalog& catalog = objects_.catalog();
  WarmState state{.has_guessed_headers =
                      order.headers == Headers() &&
                      !proxy_headers_.AreKnownFor(order.address)};
  Headers& headers = order.headers;
  if (headers == Headers()) headers = proxy_headers_.For(order.address);
  if (!headers.Has("User-Agent")) headers.Add("User-Agent", ProductName());
  if (!headers.Has("Accept")) headers.Add("Accept", "text/html,*/*;q=0.8");
  const Headers proxys = headers;
  AddKeyHeaders(headers, rules);
  // It removes those of ours that a reader might forge.
  if (const auto forwarded = proxys.Get("Freshet-Forwarded"))
    headers.Set("Freshet-Forwarded", *forwarded);

  const ObjectKey key = catalog.KeyFor(url, headers);
  std::optional<ObjectId> id = catalog.Find(key);
  const bool has_been_fetched = outcomes_.Has(url);
  if (id && catalog.records().VersionOf(*id) &&
      (has_been_fetched || objects_.scheduler().HasUsableCopy(now, *id))) {
    outcomes_.Remove(url);
    objects_.SendToEveryEdge(*id);
    state.stage = Stage::kDone;
    state.content_type = std::string(catalog.records().ContentTypeOf(*id));
    return state;
  }
  if (refreshes_.NeedsReaders(url))
    return LeftOut(
        "the origin answers Freshet's own requests for it differently from "
        "readers'");
  if (!id && !objects_.MakeRoomFor(now, key))
    return LeftOut(ExplainReason(Reason::kTooManyVariants));
  if (!id) id = objects_.Track(now, key, headers);
  asked_.insert_or_assign(*id, url);
  objects_.Check(now, *id);
  return state;
}

void Warmer::OnEnd(Instant now, const EndedFetch& ended) {
  if (asked_.empty()) return;
  const auto node = asked_.extract(ended.fetch.id);
  if (node.empty() || node.mapped() != ended.fetch.url() ||
      ended.verdict == FetchVerdict::kOvertaken)
    return;
  outcomes_.Put(now, node.mapped(),
                ended.verdict == FetchVerdict::kKeep
                    ? absl::OkStatus()
                    : absl::FailedPreconditionError(WhyNotKept(ended.answer)),
                2 * node.mapped().target.size() + 200);
}

WarmState Warmer::List(Instant now, const PublicUrl& address) {
  auto found = listings_.find(address);
  if (found == listings_.end()) {
    if (listings_.size() < kMostListings)
      listings_[address] = {documents_.Add(now, address), now};
    return {};
  }
  auto& [id, asked_at] = found->second;
  asked_at = now;
  const Documents::Document& document = *documents_.Find(id);
  if (!document.listed && document.trouble.ok()) return {};
  WarmState state{.stage = document.listed ? Stage::kDone : Stage::kLeftOut,
                  .why = document.trouble,
                  .listed = document.listed};
  documents_.Remove(id);
  listings_.erase(found);
  return state;
}

void Warmer::DropExpired(Instant now) {
  outcomes_.Trim(now);
  std::erase_if(listings_, [&](const auto& entry) {
    const auto& [id, asked_at] = entry.second;
    if (now - asked_at < kListingsLifetime) return false;
    documents_.Remove(id);
    return true;
  });
}

}  // namespace freshet
