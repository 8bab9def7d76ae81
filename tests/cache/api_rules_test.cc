// The rules for an API: its rate limits, its key, posted reads and GraphQL.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "base/value_parsers.h"
#include "cache/bodies/graphql.h"
#include "cache/keys/posted_read.h"
#include "cache/rules/credential.h"
#include "cache/rules/rate_limits.h"
#include "cache/rules/storability.h"
#include "http/mount.h"
#include "server/cluster/quota_claims.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

const absl::Time kNow = absl::FromUnixSeconds(1'700'000'000);
const RouteRules kPosts{.cache_post = true};

TEST(PeriodTest, QuotasAndTimesTakeDays) {
  for (const char* text : {"60/m", "5000/h", "1000/d", "30/10s", "9/7d"})
    EXPECT_EQ(ParseCountPerPeriod(text)->ToString(), text);
  for (const char* text :
       {"60", "0/m", "1.5/s", "60/", "60/week", "1/500ms", "1/32d", "-1/s"})
    EXPECT_FALSE(ParseCountPerPeriod(text).ok()) << text;
  EXPECT_EQ(*TimeSpan(0s, 1000h)("1d12h"), 36h);
  EXPECT_FALSE(TimeSpan(0s, 1000h)("d").ok());
}

TEST(RateLimitsTest, EachDialectIsRead) {
  const auto read = [](const Headers& headers) {
    return LimitsStatedIn(headers, kNow);
  };
  EXPECT_THAT(read({{"x-ratelimit-limit", "30"},
                    {"x-ratelimit-remaining", "14"},
                    {"x-ratelimit-reset", "1700000040"},
                    {"x-ratelimit-resource", "search"}}),
              ElementsAre(StatedLimit{"search", 14, 40s, 30}));
  for (const char* reset : {"40", "1700000040000", "2023-11-14T22:14:00Z"})
    EXPECT_THAT(
        read({{"X-Rate-Limit-Remaining", "1"}, {"X-Rate-Limit-Reset", reset}}),
        ElementsAre(StatedLimit{"", 1, 40s}))
        << reset;
  EXPECT_THAT(read({{"RateLimit-Limit", "10, 10;w=1"},
                    {"RateLimit-Remaining", "9"},
                    {"RateLimit-Reset", "1"},
                    {"RateLimit-Policy", "10;w=1, 50;w=60"}}),
              ElementsAre(StatedLimit{"", 9, 1s, 10, 1s}));
  EXPECT_THAT(read({{"RateLimit", "limit=60, remaining=5, reset=7"},
                    {"RateLimit-Policy", "60;w=60"}}),
              ElementsAre(StatedLimit{"", 5, 7s, 60, 60s}));
  EXPECT_THAT(
      read(
          {{"RateLimit", R"("a=b"; r=5; t=7, day;a=50;w=30, "bytes";r=1)"},
           {"RateLimit-Policy",
            R"("a=b"; q=60; w=60; pk=:YQ==:, "day";q=99;w=86400, bytes;q=9;qu="content-bytes")"}}),
      ElementsAre(StatedLimit{"a=b", 5, 7s, 60, 60s},
                  StatedLimit{"day", 50, 30s, 99, 24h}));
}

TEST(RateLimitsTest, AResetGoesByTheOriginsClockIfOursIsWrong) {
  EXPECT_THAT(LimitsStatedIn({{"Date", FormatHttpDate(kNow)},
                              {"X-RateLimit-Remaining", "1"},
                              {"X-RateLimit-Reset", "1700000040"}},
                             kNow + absl::Hours(1)),
              ElementsAre(StatedLimit{"", 1, 40s}));
}

TEST(RateLimitsTest, WhatIsMalformedOrCachedIsIgnored) {
  for (const char* value : {"-1", "nan", "many", "", "1e400"})
    EXPECT_THAT(
        LimitsStatedIn({{"X-RateLimit-Remaining", value},
                        {"RateLimit", absl::StrCat("a;r=", value, ",;,=")}},
                       kNow),
        IsEmpty())
        << value;
  EXPECT_THAT(
      LimitsStatedIn({{"X-RateLimit-Remaining", "0"}, {"Age", "3"}}, kNow),
      IsEmpty());
}

TEST(RateLimitsTest, OnlyA403ThatSaysSoIsARateLimit) {
  EXPECT_TRUE(IsRateLimited({403, {{"x-ratelimit-remaining", "0"}}}, kNow));
  EXPECT_TRUE(IsRateLimited(
      {403, {{"x-ratelimit-remaining", "9"}, {"Retry-After", "60"}}}, kNow));
  EXPECT_FALSE(IsRateLimited({403, {{"x-ratelimit-remaining", "9"}}}, kNow));
  EXPECT_FALSE(IsRateLimited({200, {{"x-ratelimit-remaining", "0"}}}, kNow));
}

bool IsRead(const std::string& body, const std::string& target = "/graphql",
            const std::string& type = "application/json") {
  return IsPostedRead({"POST", target, {{"Content-Type", type}}, body}, kPosts);
}

TEST(GraphqlTest, QueriesAreReads) {
  for (
      const char* body :
      {R"({"query": "{ a }"})",
       R"([{"query": "{ a }"}, {"query": "query B { b }", "operationName": "B"}])",
       R"({"query": "{ user { subscription { plan } } }", "variables": {"kind": "mutation"}})",
       R"json({"query": "# no mutation\n{ a(text: \"} mutation {\") }", "extensions": null})json",
       R"json({"query": "query($s: Subscription) { a(s: \"\"\" \" } mutation \"\"\") }"})json"})
    EXPECT_TRUE(IsRead(body)) << body;
  EXPECT_TRUE(IsRead("{ a }", "/graphql", "application/graphql"));
  EXPECT_TRUE(
      IsRead(R"({"query": "subscription boxes", "page": 2})", "/search"));
  EXPECT_TRUE(IsRead(R"({"query": {"match": {"a": 1}}})", "/_search"));
  EXPECT_TRUE(IsRead("stop=12&when=now", "/departures",
                     "application/x-www-form-urlencoded"));
}

TEST(GraphqlTest, WhatMayWriteIsNot) {
  for (const char* target : {"/graphql", "/api"}) {
    for (
        const char* body :
        {R"({"query": "mutation { a }"})", R"({"query": "subscription{a}"})",
         R"([{"query": "{ a }"}, {"query": "mutation { a }"}])",
         R"({"query": "# query {\n,mutation { a }"})",
         R"({"query": "# {\rmutation { a } # }"})",
         R"({"query": "# \u2028mutation { a }"})",
         R"({"query": "query A { a } mutation B { b }", "operationName": "B"})",
         R"({"query": "fragment F on T { a } \ufeffmutation { ...F }"})",
         R"({"query": "\u006dutation { a }"})",
         R"({"query": "mutation { a }", "query": "{ a }"})",
         R"({"Query": "mutation { a }"})",
         R"json({"query": "{ a(s: \"{\") } mutation { b }"})json",
         R"({"query": "{ \" } mutation { b }"})",
         R"({"extensions": {"persistedQuery": {"sha256Hash": "1"}}})",
         R"({"documentId": "1", "query": "{ a }"})",
         R"({"id": "1", "variables": {}})", R"({"query": "{ a }",)"})
      EXPECT_FALSE(IsRead(body, target)) << body;
    EXPECT_FALSE(IsRead("mutation { a }", target, "application/graphql"));
    EXPECT_FALSE(IsRead(R"({"query": "mutation { a }"})", target,
                        "application/graphql"));
    EXPECT_FALSE(IsRead("query=%6Dutation+%7Ba%7D", target,
                        "application/x-www-form-urlencoded"));
    EXPECT_FALSE(IsRead(R"({"query": "{ a }"})",
                        absl::StrCat(target, "?query=mutation%7Ba%7D")));
    EXPECT_FALSE(IsRead(R"({"query": "{ a }"})", target,
                        "application/json; charset=utf-16"));
    EXPECT_FALSE(IsRead("--a", target, "multipart/form-data; boundary=a"));
  }
}

TEST(GraphqlTest, NorIsOneThatTheOriginMayTakeForAnother) {
  EXPECT_FALSE(IsRead(""));
  for (const char* target :
       {"/orders#/graphql", "/orders;/graphql", "/graphql?documentId=1",
        "/graphql?a=1&extensions=%7B%7D"})
    EXPECT_FALSE(IsRead(R"({"query": "{ a }"})", target)) << target;
  EXPECT_TRUE(IsRead(R"({"query": "{ a }"})", "/graphql?op=A"));
}

TEST(GraphqlTest, ErrorsWithoutDataAreAFailure) {
  for (const char* body :
       {R"({"errors": [{}]})", R"({"errors": [{}], "data": null})",
        R"([{"data": {}}, {"errors": [1]}])"})
    EXPECT_TRUE(IsGraphqlFailure(body)) << body;
  for (const char* body :
       {R"({"errors": [{}], "data": {"a": null}})", R"({"errors": []})",
        R"({"errors": [1], "rows": 2})", R"("errors")"})
    EXPECT_FALSE(IsGraphqlFailure(body)) << body;
}

TEST(PostedReadTest, ATargetStandsForItsRequestOnlyIfThatIsARead) {
  const HttpRequest query{"QUERY",
                          "/graphql?v=1",
                          {{"Content-Type", "application/json"}},
                          R"({"query": "{ a }"})"};
  HttpRequest fetch{.target = PostedTargetOf(query.target, query)};
  RestorePostedRead({}, fetch);
  EXPECT_EQ(fetch.method, "GET");
  RestorePostedRead(kPosts, fetch);
  EXPECT_EQ(std::tie(fetch.method, fetch.target, fetch.headers, fetch.body),
            std::tie(query.method, query.target, query.headers, query.body));

  for (const HttpRequest& write :
       {HttpRequest{"POST", "/graphql", query.headers,
                    R"({"query": "mutation { a }"})"},
        HttpRequest{"DELETE", "/a"}}) {
    HttpRequest forged{.target = PostedTargetOf(write.target, write)};
    RestorePostedRead(kPosts, forged);
    EXPECT_EQ(forged.method, "GET");
  }
}

TEST(ForcedLifetimeTest, ItOverridesCachingHeadersAndNothingOfOneReaders) {
  const auto judge = [](int status, const Headers& response,
                        const Headers& request = {}) {
    return JudgeResponse(
        {status, response},
        {.time = kNow, .rules = {.force_lifetime = 1min}, .request = request});
  };
  const Storability forced =
      judge(200, {{"Cache-Control", "private, no-store, max-age=0"},
                  {"Vary", "Authorization, *"},
                  {"Age", "999"}});
  EXPECT_EQ(forced.refusal, Reason::kNone);
  EXPECT_EQ(forced.lifetime.fresh - forced.age, 1min);
  EXPECT_EQ(judge(200, {{"Set-Cookie", "session=1"}}).refusal,
            Reason::kSetCookie);
  EXPECT_EQ(judge(200, {}, {{"X-Api-Key", "alice"}}).refusal,
            Reason::kRequestHeader);
  EXPECT_NE(judge(200, {}, {{"Cookie", "a=1"}}).refusal, Reason::kNone);
  for (const int status : {302, 401, 500})
    EXPECT_NE(judge(status, {}).refusal, Reason::kNone) << status;
}

TEST(CredentialTest, AnEchoIsHiddenHoweverItIsSpelt) {
  const Headers key{{"Authorization", "Bearer s3cr/t+key="}};
  Headers response{{"Location", "https://other.example/?key=s3cr%2ft%2bkey%3d"},
                   {"Set-Cookie", "a=1"},
                   {"ETag", "\"1\""}};
  HideCredential(key, response);
  EXPECT_EQ(response, (Headers{{"ETag", "\"1\""}}));
  EXPECT_EQ(WithoutCredential(key, R"(["s3cr/t+key=", "s3cr\/t+key="])"),
            R"(["***********", "************"])");
  EXPECT_EQ(WithoutCredential({{"X-Key", "demo"}}, "a demo"), std::nullopt);
}

TEST(MountTest, TargetsStayUnderThePathAndLinksComeBack) {
  const BaseUrl api = *ParseOriginUrl("https://api.example.com/v2");
  EXPECT_EQ(TargetAt(api, "/a?b"), "/v2/a?b");
  EXPECT_EQ(TargetAt(api, "/?b"), "/v2?b");
  EXPECT_EQ(TargetAt(*ParseOriginUrl("http://a/v2/"), "/a"), "/v2/a");
  EXPECT_FALSE(ParseOriginUrl("http://a/v2?key=1").ok());
  for (const char* target : {"/../a", "/a/%2e%2E/b", "/..%2fa", "/..;/a",
                             "/%252e%252e/a", "/a\\..\\b"})
    EXPECT_TRUE(ClimbsUp(target)) << target;
  for (const char* target : {"/compare/a...b", "/a?path=../b"})
    EXPECT_FALSE(ClimbsUp(target)) << target;

  Headers links{{"Location", "https://api.example.com/v2/b"},
                {"Link",
                 "</v2?page=2>; rel=next, </v20/a>, "
                 "<https://api.example.com.evil/v2/a>, </v2//evil>"}};
  LocalizeLinks(api, links);
  EXPECT_EQ(links.Joined("Location"), "/b");
  EXPECT_EQ(links.Joined("Link"),
            "</?page=2>; rel=next, </v20/a>, "
            "<https://api.example.com.evil/v2/a>, </v2//evil>");
}

TEST(QuotaClaimsTest, AServerTakesOnlyWhatNoOtherMayHaveSpent) {
  const std::vector<std::string> both = {"a", "b"};
  std::vector<QuotaClaim> claims =
      NextClaims({}, {"1", "a"}, {"a"}, kNow, 1min);
  EXPECT_EQ(claims[0].part, 1);
  claims = NextClaims(claims, {"1", "a", 0.75}, both, kNow, 1min);
  claims = NextClaims(claims, {"2", "b"}, both, kNow, 1min);
  EXPECT_EQ(claims[1].part, 0.25);
  // The first comes back without its ledger.
  claims = NextClaims(claims, {"3", "a"}, both, kNow, 1min);
  EXPECT_EQ(NextClaims(claims, {"3", "a"}, both, kNow + absl::Seconds(60), 1min)
                .back()
                .part,
            0);
  EXPECT_EQ(NextClaims(claims, {"3", "a"}, both, kNow + absl::Seconds(71), 1min)
                .back()
                .part,
            0.5);
}

}  // namespace
}  // namespace freshet
