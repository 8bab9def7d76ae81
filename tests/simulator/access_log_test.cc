// Single lines of each log format.

#include "simulator/input/access_log.h"

#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "gmock/gmock.h"

namespace freshet {
namespace {

using testing::HasSubstr;

// What the last line of `log` holds, or why it is no request.
std::string Parsed(absl::string_view log) {
  AccessLogParser parser;
  std::string text;
  for (const absl::string_view line : absl::StrSplit(log, '\n')) {
    const std::optional<LogEntry> entry = parser.Parse(line);
    text = std::string(parser.problem());
    if (!entry) continue;
    text = absl::StrCat(
        absl::FormatTime("%Y-%m-%d %H:%M:%S",
                         absl::FromUnixSeconds(entry->unix_seconds),
                         absl::UTCTimeZone()),
        " ", entry->method, " ", entry->host, entry->target);
    if (entry->body_bytes) {
      absl::StrAppend(&text, " ", *entry->body_bytes,
                      entry->bytes_include_headers ? " with headers" : "");
    }
  }
  return text;
}

TEST(AccessLogTest, ProxiesAndCloudsGiveTheirHostsSizesAndTimes) {
  for (
      const auto& [line, expected] :
      {std::pair(
           R"([2024-01-31T16:00:00.000Z] "GET /p HTTP/1.1" 200 - 0 5000 12 11 "-" "x" "id" "a.test" "10.0.0.1:80")",
           "GET a.test/p 5000"),
       {R"([2024-01-31T16:00:00.000Z] "GET /p HTTP/1.1" 200 UF,URX via_upstream - "a b" 0 5000 12 - "-" "x" "id" "a.test" "-")",
        "GET a.test/p 5000"},
       {R"({"start_time":"2024-01-31T16:00:00.000Z","method":"GET","path":"/p","authority":"a.test","response_code":200,"bytes_sent":5000,"duration":12})",
        "GET a.test/p 5000"},
       {R"({"timestamp":"2024-01-31T16:00:00Z","httpRequest":{"requestMethod":"GET","requestUrl":"https://a.test/p","responseSize":"5000","latency":"0.012s"}})",
        "GET https://a.test/p 5000 with headers"}}) {
    EXPECT_EQ(Parsed(line), std::string("2024-01-31 16:00:00 ") + expected);
    AccessLogParser parser;
    EXPECT_DOUBLE_EQ(parser.Parse(line)->seconds_taken.value_or(0), 0.012)
        << line;
  }
  EXPECT_EQ(
      Parsed(
          R"({"EdgeStartTimestamp":1706716801000000000,"ClientRequestMethod":"GET","ClientRequestHost":"a.test","ClientRequestURI":"/q"})"),
      "2024-01-31 16:00:01 GET a.test/q");
  EXPECT_EQ(
      Parsed(
          R"(logs[1]: { "timestamp":"2024-01-31T16:00:00+0000", "host":"a.test", "request":"GET", "url":"/p", "response_body_size":5000 })"),
      "2024-01-31 16:00:00 GET a.test/p 5000");
}

TEST(AccessLogTest, TheAgentsOwnLogIsRead) {
  const std::string line =
      R"({"time":"2026-12-21T10:00:00.123Z","method":"GET","host":"example.com","uri":"/a?b=1","status":200,"bytes":5120,"outcome":"hit","cause":null,"cookie":null,"age":1.5})";
  EXPECT_EQ(Parsed(line), "2026-12-21 10:00:00 GET example.com/a?b=1 5120");
  EXPECT_NEAR(AccessLogParser().Parse(line)->fraction, 0.123, 1e-6);
  EXPECT_EQ(
      Parsed(absl::StrReplaceAll(line, {{"5120", "null"}, {"1.5", "null"}})),
      "2026-12-21 10:00:00 GET example.com/a?b=1");
}

TEST(AccessLogTest, EveryTypeOfAnApplicationLoadBalancerIsRead) {
  for (const char* type :
       {"http", "https", "h2", "grpcs", "ws", "wss", "Jan 31 relay: h2"}) {
    EXPECT_EQ(
        Parsed(absl::StrCat(
            type,
            R"( 2024-01-31T16:00:00.25Z app/web/1f [2001:db8::1]:5 - 0.000 0.002 0.000 200 - 40 900 "GET https://example.com:443/a?d=[2024-01] HTTP/1.1" "A \"b\"" - -)")),
        "2024-01-31 16:00:00 GET https://example.com:443/a?d=[2024-01] 900 "
        "with headers")
        << type;
  }
}

TEST(AccessLogTest, ALoadBalancersFailuresHaveNoSizeOrAreNoRequests) {
  for (const std::string start :
       {"http 2024-01-31T16:00:00.25Z app/web/1f 192.0.2.1:5 - -1 -1 -1 ",
        "2024-01-31T16:00:00.25Z web 192.0.2.1:5 - -1 -1 -1 "}) {
    for (const char* rest : {R"(503 - 0 90 "GET http://h:80/a HTTP/1.1" "-")",
                             R"(101 101 9 90 "GET http://h:80/a HTTP/1.1")",
                             R"(- - - - "GET http://h:80/a -" "-" - -)"}) {
      EXPECT_EQ(Parsed(start + rest), "2024-01-31 16:00:00 GET http://h:80/a");
    }
    for (const char* rest :
         {R"(- - 80 300 "- - - " "-" - -)", R"(400 - 0 90 "- - -" "-" - -)",
          R"(400 - 0 90 "- http://h:80- -" "-" - -)"}) {
      EXPECT_EQ(Parsed(start + rest), "it has no method and URL");
    }
  }
}

TEST(AccessLogTest, AClassicLoadBalancerCountsTheBodyAloneEvenAfterAW3cLog) {
  EXPECT_EQ(
      Parsed(
          "#Fields: date time cs-uri\n"
          R"(2024-01-31T16:00:00.25Z web 192.0.2.1:5 10.0.0.1:80 0.1 0.1 0.1 200 200 0 900 "GET http://h:80/a HTTP/1.1")"),
      "2024-01-31 16:00:00 GET http://h:80/a 900");
}

TEST(AccessLogTest, W3cTimesComeFromOnePairOfFieldsAndUtcIsPreferred) {
  for (const char* log :
       {"date-local time-local cs-uri\n2024-01-31 23:00:00.5 /a",
        "cs-uri time-local date-local\n/a \"23:00:00\" \"2024-01-31\"",
        "date time date-local time-local cs-uri\n"
        "2024-01-31 23:00:00 2024-02-01 01:00:00 /a",
        "date-local time-local date-utc time-utc cs-uri\n"
        "2024-02-01 01:00:00 2024-01-31 23:00:00 /a",
        "date date-local time-local cs-uri\n2024-02-01 2024-01-31 23:00:00 /a",
        "time date-local time-local cs-uri\n01:00:00 2024-01-31 23:00:00 /a",
        "time cs-uri\n#Date: 31-Jan-2024 00:00:00\n23:00:00 /a",
        "time-local cs-uri\n#Start-Date: 2024-01-31 00:00:00\n23:00 /a"}) {
    EXPECT_EQ(Parsed(absl::StrCat("#Fields: ", log)),
              "2024-01-31 23:00:00 GET /a")
        << log;
  }
}

TEST(AccessLogTest, W3cValuesMayBeQuotedBetweenSpacesOrTabs) {
  for (const char* gap : {" ", "  ", "\t"}) {
    for (const char* agent :
         {R"("A b")", R"("A ""b"" c")", R"("""A"" ""b""")", R"("")", R"("-")",
          R"("A \"b\" c")", R"("C:\dir\")", "\"A\tb\tc\"", R"("A)", R"(A"b)",
          R"("A [31/Jan/2020:00:00:00] b")"}) {
      const std::string log = absl::StrReplaceAll(
          absl::StrCat("#Fields: c-ip|date|time|cs(User-Agent)|cs-method|"
                       "cs-uri|sc-status|sc-bytes\n"
                       R"(::1|"2024-01-31"|16:00:00|)",
                       agent, R"(|"GET"|"/a b?c=""d"""|"200"|9)"),
          {{"|", gap}});
      EXPECT_EQ(Parsed(log),
                R"(2024-01-31 16:00:00 GET /a b?c="d" 9 with headers)")
          << log;
    }
  }
  EXPECT_EQ(Parsed("#Fields: date time cs(Referer) cs(User-Agent) cs-uri x\n"
                   "2024-01-31\t16:00:00\t\tA b\t/a\t"),
            "2024-01-31 16:00:00 GET /a");
}

TEST(AccessLogTest, CsUriIsAPathOrAUrlWithOrWithoutItsScheme) {
  const std::string start =
      "#Fields: date time cs-uri cs-uri-query\n2024-01-31 16:00:00 ";
  EXPECT_EQ(Parsed(start + "/a?b=1 b=1"), "2024-01-31 16:00:00 GET /a?b=1");
  EXPECT_EQ(Parsed(start + "http://example.com/a b=1"),
            "2024-01-31 16:00:00 GET http://example.com/a?b=1");
  EXPECT_EQ(Parsed(start + "example.com/a -"),
            "2024-01-31 16:00:00 GET example.com/a");
}

TEST(AccessLogTest, AJsonDateMayBeSpeltInTheUsualWays) {
  for (const char* date :
       {R"("2024-01-31T17:00:00+01:00")", R"("2024-01-31 16:00:00,250")",
        R"("2024-01-31 16:00:00 UTC")", R"("2024-01-31T16:00Z")",
        R"("Wed, 31 Jan 2024 16:00:00 GMT")",
        R"("[31/Jan/2024:11:00:00 -0500]")", R"("20240131160000")",
        "1706716800.25", "1706716800250", R"("2024-01-31","time":"16:00:00")",
        R"("2024-01-31T16:00:00Z","time":12)",
        R"("2024-01-31T16:00:00Z","time":"12ms")"}) {
    EXPECT_EQ(Parsed(absl::StrCat(R"({"path":"/a","date":)", date, "}")),
              "2024-01-31 16:00:00 GET /a")
        << date;
  }
  for (const char* date : {R"("2024-01-31")", R"("2024-01-31","time":12)",
                           "20240131", R"("01/02/2024 16:00:00")"}) {
    EXPECT_THAT(Parsed(absl::StrCat(R"({"path":"/a","date":)", date, "}")),
                HasSubstr("its time is not written as"))
        << date;
  }
}

TEST(AccessLogTest, AMissingMethodIsGetOnlyWhereFieldsAreNamed) {
  const std::string start = R"({"date":"2024-01-31T16:00:00Z",)";
  EXPECT_EQ(Parsed(start + R"("request":"http://h/a"})"),
            "2024-01-31 16:00:00 GET http://h/a");
  for (const char* method :
       {R"("verb":"POST")", R"("http":{"request":{"method":"POST"}})",
        R"("request":"f81d","method":"POST")"}) {
    EXPECT_EQ(Parsed(start + method + R"(,"path":"/a"})"),
              "2024-01-31 16:00:00 POST /a");
  }
  for (const std::string& log : std::vector<std::string>{
           start + R"("message":"started"})",
           start + R"("method":"-","path":"/a"})",
           "#Fields: date time cs-uri cs-method\n2024-01-31 16:00:00 /cut",
           R"(::1 - - [31/Jan/2024:16:00:00 +0000] "/a HTTP/1.1" 200 5)"}) {
    EXPECT_EQ(Parsed(log), "it has no method and URL") << log;
  }
}

}  // namespace
}  // namespace freshet
