// The input is a URL, and then header lines that stand for both a request and
// its response.

#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/esi.h"
#include "cache/bodies/graphql.h"
#include "cache/bodies/gzip.h"
#include "cache/keys/device.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/router_copies.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/tags.h"
#include "cache/keys/variant.h"
#include "cache/rules/assumed_lifetime.h"
#include "cache/rules/rate_limits.h"
#include "cache/rules/routes.h"
#include "cache/rules/storability.h"
#include "cache/rules/validation.h"
#include "cli/init/robots.h"
#include "http/mended_lines.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {

void Fuzz(absl::string_view input) {
  for (const auto& mended : {MendHead(input), MendChunkStart(input, true),
                             MendChunkStart(input, false)})
    Require(!mended || (mended->consumed <= input.size() &&
                        mended->text.ends_with("\r\n")));

  if (const size_t size = SoundHeadSize(input); size > 0) {
    const std::optional<MendedLines> mended = MendHead(input);
    Require(mended && mended->consumed == size &&
            mended->text == input.substr(0, size));
  }

  Headers headers;
  for (const absl::string_view line : absl::StrSplit(input, '\n')) {
    const std::pair<absl::string_view, absl::string_view> field =
        absl::StrSplit(line, absl::MaxSplits(':', 1));
    if (IsToken(field.first) && IsFieldValue(field.second)) {
      headers.Add(field.first, absl::StripAsciiWhitespace(field.second));
    }
  }
  const absl::Time now = absl::FromUnixSeconds(1'700'000'000);
  const Storability verdict = JudgeResponse({200, headers}, {.time = now});
  if (verdict.refusal == Reason::kNone) {
    Headers kept = headers;
    TakeUnsharedHeaders(kept);
    Require(!kept.Has("Set-Cookie"));
  }
  Require(verdict.age >= Duration::zero() &&
          verdict.lifetime.fresh >= Duration::zero());
  Require(RetryAfter(headers, now).value_or(Duration()) >= Duration::zero());
  for (const StatedLimit& limit : LimitsStatedIn(headers, now))
    Require(limit.remaining >= 0 &&
            limit.reset.value_or(Duration()) >= Duration::zero());
  Require(PauseAskedBy({429, headers}, now).value_or(Duration()) >=
          Duration::zero());
  MayBeGraphqlWrite(input, "application/json", input);
  IsGraphqlFailure(input);

  if (verdict.refusal == Reason::kNone) {
    const VaryNames names = VaryNamesOf(headers);
    const std::string variant = VariantOf(names, headers);
    // A refresh must be filed under the same variant.
    Require(VaryNamesIn(variant) == names &&
            VariantOf(names, RefreshHeaders(names, headers)) == variant);
    const Headers repeated = RefreshHeaders(names, headers);
    Require(RefreshHeaders(names, repeated) == repeated);
  }
  const RangeRequest range = RequestedRange(headers, headers, 100);
  Require(range.kind != RangeRequest::Kind::kPart ||
          (range.length > 0 && range.offset + range.length <= 100));
  ReaderHasIt(headers, UpdatedHeaders(headers, NotModifiedHeaders(headers)));
  TagsOf(headers);
  PreferredCoding(headers);

  Url url = Url::Normalized("host", input.substr(0, input.find('\n')));
  const RouteRules rules =
      RouteTable(
          {{.path = "/a*b*",
            .rules = {.ignore_query = {"u*"}, .ignore_cookies = {"_*"}}}})
          .For(url);
  rules.StripIgnoredQuery(url.target);
  const std::string canonical = CanonicalTarget(url.target);
  Robots(input, "Freshet").Allows(canonical);
  AddKeyHeaders(headers, rules);
  DoubtAbout(headers, {.time = now,
                       .rules = {.documents_only = true},
                       .url = url,
                       .request = headers});
  PagesCopiedBy(url.target);
  DeviceOf(input);
  IsEsiTemplate(headers, rules);
  Require(BypassReason({.headers = headers}, false, rules) != Reason::kNone ||
          !headers.Has("Authorization"));
}

}  // namespace freshet
