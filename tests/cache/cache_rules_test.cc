#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/gzip.h"
#include "cache/keys/object_key.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/tags.h"
#include "cache/keys/variant.h"
#include "cache/rules/routes.h"
#include "cache/rules/storability.h"
#include "cache/rules/validation.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

constexpr const char* kNoon = "Sun, 06 Nov 1994 12:00:00 GMT";
constexpr const char* kMinutePast = "Sun, 06 Nov 1994 12:01:00 GMT";

Storability Judge(Headers headers, int status = 200) {
  return JudgeResponse({status, std::move(headers)},
                       {.time = ParseHttpDate(kNoon).value_or(absl::Time())});
}

Storability JudgeControl(const std::string& cache_control, int status = 200) {
  return Judge({{"Cache-Control", cache_control}}, status);
}

TEST(StorabilityTest, EachRefusalHasItsReason) {
  EXPECT_EQ(JudgeControl("max-age=60, PRIVATE").refusal, Reason::kPrivate);
  EXPECT_EQ(JudgeControl(R"(max-age=60, private="X-User")").refusal,
            Reason::kPrivate);
  EXPECT_EQ(JudgeControl("max-age=60, no-store").refusal, Reason::kNoStore);
  EXPECT_EQ(JudgeControl("no-cache").refusal, Reason::kNoCache);
  EXPECT_EQ(JudgeControl("public").refusal, Reason::kNoLifetime);
  EXPECT_EQ(JudgeControl("max-age=0").refusal, Reason::kExpired);
  EXPECT_EQ(JudgeControl("max-age=-1").refusal, Reason::kExpired);
  EXPECT_EQ(JudgeControl("max-age=60", 206).refusal, Reason::kStatus);
  EXPECT_EQ(JudgeControl("max-age=60", 429).refusal, Reason::kStatus);
  EXPECT_EQ(
      Judge({{"Cache-Control", "max-age=60"}, {"set-cookie", "a=b"}}).refusal,
      Reason::kSetCookie);
  EXPECT_EQ(
      Judge({{"Cache-Control", "max-age=60"}, {"Vary", "Accept, *"}}).refusal,
      Reason::kVary);
  EXPECT_EQ(Judge({{"Last-Modified", kNoon}}).refusal, Reason::kNoLifetime);
}

TEST(StorabilityTest, TheMostSpecificLifetimeWins) {
  EXPECT_EQ(Judge({{"Date", kNoon}, {"Expires", kMinutePast}}).lifetime.fresh,
            60s);
  EXPECT_EQ(Judge({{"Expires", kMinutePast}, {"Cache-Control", "max-age=5"}})
                .lifetime.fresh,
            5s);
  EXPECT_EQ(JudgeControl("s-maxage=7, max-age=5").lifetime.fresh, 7s);
  EXPECT_EQ(
      JudgeControl(R"(x="max-age=99, private", max-age="5")").lifetime.fresh,
      5s);
  Headers headers = {{"Cache-Control", "no-store"},
                     {"CDN-Cache-Control", "max-age=8"}};
  EXPECT_EQ(Judge(headers).lifetime.fresh, 8s);
  headers.Add("Surrogate-Control", "max-age=9+600, max-age=1;other");
  EXPECT_EQ(Judge(headers).lifetime.fresh, 9s);
  headers.Add("Surrogate-Control", "max-age=10;freshet");
  EXPECT_EQ(Judge(headers).lifetime.fresh, 10s);
}

TEST(StorabilityTest, AMalformedTargetedFieldDoesNotHideCacheControl) {
  for (const char* value :
       {"", "Max-Age=60", "max-age=\"60\"", "max-age =60", "max-age=60, &&(",
        "max-age=60,", ",max-age=60", "max-age=60,,a", "max-age=60;",
        "max-age=60;A", "max-age=60, a=\"b", "max-age=60, a=b c",
        "max-age=60, 1a", "max-age=60, a=(b", "max-age=60, a=?2",
        "max-age=60, a=1.2345", "max-age=1234567890123456"}) {
    EXPECT_EQ(
        Judge({{"Cache-Control", "private"}, {"CDN-Cache-Control", value}})
            .refusal,
        Reason::kPrivate)
        << value;
  }
  EXPECT_EQ(Judge({{"Cache-Control", "private"},
                   {"Surrogate-Control", "content=\"ESI/1.0\""}})
                .refusal,
            Reason::kPrivate);
}

TEST(StorabilityTest, ATargetedFieldMayHoldAnythingThatADictionaryMay) {
  EXPECT_EQ(
      Judge(
          {{"CDN-Cache-Control",
            R"(a="b,\"c", d=(e 1.5;f :YQ==:);g=?0,	*h=@1, max-age=60; i)"}})
          .lifetime.fresh,
      60s);
}

TEST(StorabilityTest, AnExpiresThatIsNotExactlyADateHasPassed) {
  for (const char* date :
       {"Sun, 06  Nov 2044 12:01:00 GMT", "Sun,  06 Nov 2044 12:01:00 GMT",
        "Sun, 06 Nov 2044 2:01:00 GMT", "Sun, 6 Nov 2044 12:01:00 GMT",
        "Sun, 06 Nov 2044 12:1:00 GMT", "Sun, 06 Nov 2044 12:01:00GMT"})
    EXPECT_EQ(Judge({{"Expires", date}}).refusal, Reason::kExpired) << date;
  for (const char* date : {kMinutePast, "Sunday, 06-Nov-94 12:01:00 GMT",
                           "Sun Nov  6 12:01:00 1994"})
    EXPECT_EQ(Judge({{"Expires", date}}).lifetime.fresh, 60s) << date;
}

TEST(StorabilityTest, AgeComesFromTheHeaderOrTheDate) {
  EXPECT_EQ(Judge({{"Cache-Control", "max-age=99"}, {"Age", "40"}}).age, 40s);
  EXPECT_EQ(Judge({{"Cache-Control", "max-age=99"},
                   {"Date", "Sun, 06 Nov 1994 11:59:00 GMT"}})
                .age,
            59s);
  // RFC 9111, 5.1: the first member counts, unless it is malformed.
  EXPECT_EQ(Judge({{"Cache-Control", "max-age=99"}, {"Age", "7, 500"}}).age,
            7s);
  EXPECT_EQ(Judge({{"Cache-Control", "max-age=99"}, {"Age", "500, 7"}}).age,
            500s);
  for (const char* age : {"soon", "-500", "500.0", "500;a=b"})
    EXPECT_EQ(Judge({{"Cache-Control", "max-age=99"}, {"Age", age}}).age, 0s)
        << age;
}

TEST(StorabilityTest, MustRevalidateForbidsStaleCopies) {
  EXPECT_EQ(
      JudgeControl("s-maxage=1, stale-if-error=9").lifetime.stale_if_error, 9s);
  EXPECT_EQ(JudgeControl("max-age=1, stale-if-error=9, must-revalidate")
                .lifetime.stale_if_error,
            0s);
}

TEST(HttpDateTest, AnEarlierDateIsNeverTakenForAnother) {
  for (int step = 0; step < 2000; ++step) {
    const absl::Time time = absl::FromUnixMillis(int64_t{400} * (step % 700));
    const std::string text = FormatHttpDate(time);
    EXPECT_EQ(ParseHttpDate(text),
              absl::FromUnixSeconds(absl::ToUnixSeconds(time)));
    EXPECT_FALSE(ParseHttpDate(text + "x"));
  }
}

TEST(HttpDateTest, TakesTheThreeFormsAndNothingElse) {
  const auto noon = ParseHttpDate(kNoon);
  ASSERT_TRUE(noon);
  EXPECT_EQ(ParseHttpDate("Sunday, 06-Nov-94 12:00:00 GMT"), noon);
  EXPECT_EQ(ParseHttpDate("Sun Nov  6 12:00:00 1994"), noon);
  for (const char* bad :
       {"0", "", "         infinite-future", "Sun, 06 Nov 1994 12:00:00 CET"}) {
    EXPECT_FALSE(ParseHttpDate(bad)) << bad;
  }
  EXPECT_EQ(
      RetryAfter({{"Retry-After", kMinutePast}, {"Date", kNoon}}, absl::Time()),
      60s);
}

TEST(SharedRequestTest, CredentialsBypassUnlessTheCookiesAreIgnored) {
  const RouteRules rules{.ignore_cookies = {"_ga*"}};
  const auto reason = [&](Headers headers) {
    return BypassReason({.headers = std::move(headers)}, false, rules);
  };
  EXPECT_EQ(
      reason({{"Cookie", "_ga=1; _ga_X=2"}, {"Cache-Control", "no-cache"}}),
      Reason::kNone);
  EXPECT_EQ(reason({{"Cookie", "_ga=1"}, {"cookie", "session=2"}}),
            Reason::kCookie);
  EXPECT_EQ(reason({{"authorization", "Basic x"}}), Reason::kAuthorization);
  EXPECT_EQ(reason({{"X-HTTP-Method-Override", "DELETE"}}), Reason::kMethod);
  EXPECT_EQ(reason({{"Accept", "text/html"}, {"accept", "text/event-stream"}}),
            Reason::kStreaming);
  EXPECT_EQ(BypassReason({.method = "POST"}, false, {}), Reason::kMethod);
  EXPECT_EQ(BypassReason({}, true, {}), Reason::kRequestBody);
  EXPECT_EQ(SharedHeaders({{"Cookie", "_ga=1"},
                           {"Range", "bytes=0-1"},
                           {"X-HTTP-Method", "PUT"},
                           {"Accept", "*/*"}}),
            (Headers{{"Accept", "*/*"}}));
}

TEST(RoutesTest, APathCannotBeSpeltSoAsToMissARule) {
  const RouteTable routes({{.path = "/admin/*", .rules = {.bypass = true}}});
  for (const char* target : {"/admin/", "/admin/x?y", "//admin/x", "/%61dmin/x",
                             "/x/../admin/x", "/admin/../x"}) {
    EXPECT_EQ(routes.For({"a", target}).bypass, true) << target;
  }
  EXPECT_FALSE(routes.For({"a", "/administrator?/admin/"}).bypass);
}

TEST(RoutesTest, GlobsMatchTheWholeText) {
  EXPECT_TRUE(MatchesGlob("*.example.com", "a.example.com"));
  EXPECT_TRUE(MatchesGlob("/a*b*c", "/abbc"));
  EXPECT_FALSE(MatchesGlob("/a*a", "/a"));
  EXPECT_FALSE(MatchesGlob("/a", "/ab"));
}

TEST(RoutesTest, IgnoredParametersLeaveTheRestInOrder) {
  const auto stripped = [](std::string target) {
    RouteRules{.ignore_query = {"utm_*"}}.StripIgnoredQuery(target);
    return target;
  };
  EXPECT_EQ(stripped("/p?utm_a=1&z=2&utm_b&a=utm_c"), "/p?z=2&a=utm_c");
  EXPECT_EQ(stripped("/p?utm_a=1"), "/p");
  EXPECT_EQ(stripped("/p?"), "/p?");
}

TEST(ObjectKeyTest, UrlsAreParsedAndResolved) {
  EXPECT_EQ(*ParseUrl("HTTPS://Example.com?q=é#top"),
            (Url{"example.com", "/?q=%C3%A9"}));
  EXPECT_FALSE(ParseUrl("scores").ok());
  const Url base{"a.example", "/x/y?q"};
  EXPECT_EQ(ResolveReference(base, "../z?a[]=1"),
            (Url{"a.example", "/z?a[]=1"}));
  EXPECT_EQ(ResolveReference(base, "z"), (Url{"a.example", "/x/z"}));
  EXPECT_EQ(ResolveReference(base, "?r"), (Url{"a.example", "/x/y?r"}));
  EXPECT_EQ(ResolveReference(base, "//b.example/z"), (Url{"b.example", "/z"}));
  EXPECT_FALSE(ResolveReference(base, "file:///etc/passwd"));
}

TEST(ObjectKeyTest, AnEmptyHeaderIsNotAnAbsentOne) {
  const VaryNames names =
      VaryNamesOf({{"Vary", "Foo, Accept-Encoding"}, {"vary", "BAR, foo"}});
  EXPECT_THAT(names, ElementsAre("bar", "foo"));
  EXPECT_NE(VariantOf(names, {{"Foo", ""}}), VariantOf(names, {}));
  const std::string variant =
      VariantOf(names, {{"Foo", "1"}, {"foo", "2 , 3"}});
  EXPECT_EQ(variant, VariantOf(names, {{"Foo", "1,2,3"}}));
  EXPECT_EQ(VaryNamesIn(variant), names);
}

TEST(ValidationTest, ALastModifiedFromTheSameSecondIsNotReliedOn) {
  Headers request;
  AddValidators({{"Last-Modified", kNoon}, {"Date", kNoon}}, request);
  EXPECT_EQ(request, Headers());
  AddValidators({{"Last-Modified", kNoon}, {"Date", kMinutePast}}, request);
  EXPECT_EQ(request.Get("If-Modified-Since"), kNoon);
}

TEST(ValidationTest, A304UpdatesAllButWhatDescribesTheBody) {
  EXPECT_EQ(
      UpdatedHeaders(
          {{"A", "1"}, {"B", "1"}, {"B", "2"}, {"Content-Encoding", "gzip"}},
          {{"b", "3"}, {"Content-Encoding", "br"}}),
      (Headers{{"A", "1"}, {"Content-Encoding", "gzip"}, {"b", "3"}}));
}

TEST(ValidationTest, AnEntityTagOutranksADate) {
  const Headers stored = {{"ETag", "\"a\""}, {"Last-Modified", kNoon}};
  EXPECT_TRUE(ReaderHasIt({{"If-None-Match", R"("x,y", W/"a")"}}, stored));
  EXPECT_TRUE(ReaderHasIt({{"If-Modified-Since", kMinutePast}}, stored));
  EXPECT_FALSE(ReaderHasIt(
      {{"If-None-Match", "\"b\""}, {"If-Modified-Since", kMinutePast}},
      stored));
}

TEST(ValidationTest, RangesAreCutToTheBody) {
  const auto part = [](const std::string& range,
                       const std::string& condition = "\"a\"") {
    const RangeRequest result = RequestedRange(
        {{"Range", range}, {"If-Range", condition}}, {{"ETag", "\"a\""}}, 10);
    if (result.kind == RangeRequest::Kind::kPart)
      return absl::StrCat(result.offset, "+", result.length);
    return std::string(result.kind == RangeRequest::Kind::kWhole ? "whole"
                                                                 : "none");
  };
  EXPECT_EQ(part("bytes=2-4"), "2+3");
  EXPECT_EQ(part("bytes=7-"), "7+3");
  EXPECT_EQ(part("bytes=-3"), "7+3");
  EXPECT_EQ(part("bytes=-30"), "0+10");
  EXPECT_EQ(part("bytes=5-99999999999999999999999"), "5+5");
  EXPECT_EQ(part("bytes=10-"), "none");
  EXPECT_EQ(part("bytes=-0"), "none");
  for (const char* ignored :
       {"bytes=4-2", "bytes=-", "bytes=0-1,3-4", "lines=1-2"}) {
    EXPECT_EQ(part(ignored), "whole") << ignored;
  }
  EXPECT_EQ(part("bytes=2-4", "\"b\""), "whole");
}

TEST(TagsTest, ComeFromEveryHeaderThatOriginsUse) {
  EXPECT_THAT(
      TagsOf({{"Surrogate-Key", "a b"},
              {"xkey", "c"},
              {"Cache-Tag", "d,a"},
              {"Cache-Tags", "e:1"},
              {"X-Cache-Tags", "f, g"},
              {"X-Magento-Tags", "h"},
              {"Cache-Groups", R"("i j";x=1, "k")"}}),
      ElementsAre("a", "b", "c", "d", "e:1", "f", "g", "h", "i j", "k"));
}

TEST(GzipTest, RoundTripsAndRefusesBombsAndDamage) {
  const std::string plain(1 << 20, 'a');
  const std::string packed = Gzip(plain);
  EXPECT_EQ(*Gunzip(packed + packed, 2 << 20), plain + plain);
  EXPECT_TRUE(
      absl::IsResourceExhausted(Gunzip(packed, plain.size() - 1).status()));
  EXPECT_TRUE(absl::IsDataLoss(
      Gunzip(packed.substr(0, packed.size() - 1), 2 << 20).status()));
}

TEST(GzipTest, AcceptEncodingHeedsWeights) {
  EXPECT_TRUE(AcceptsGzip({{"Accept-Encoding", "br, GZIP;q=0.5"}}));
  EXPECT_TRUE(AcceptsGzip({{"Accept-Encoding", "*"}}));
  EXPECT_FALSE(AcceptsGzip({{"Accept-Encoding", "*, gzip;q=0"}}));
  EXPECT_FALSE(AcceptsGzip({}));
}

}  // namespace
}  // namespace freshet
