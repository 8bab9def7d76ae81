// Access logs as people have them.

#include <cstdint>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/time/time.h"
#include "base/text_decoder.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/gzip.h"
#include "gmock/gmock.h"
#include "simulator/input/recording.h"
#include "simulator/input/size_changes.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr const char* kCommon =
    R"(::1 - - [%d/%b/%Y:%H:%M:%S +0000] "GET PATH?QUERY HTTP/1.1" 200 BYTES)";

// 120 requests to three pages, three a second; one page grows twice.
std::vector<std::string> Lines(const std::string& pattern) {
  std::vector<std::string> lines;
  lines.reserve(120);
  for (int i = 0; i < 120; ++i) {
    lines.push_back(absl::StrReplaceAll(
        absl::FormatTime(pattern, absl::FromUnixSeconds(1'700'000'000 + i / 3),
                         absl::UTCTimeZone()),
        {{"PATH", absl::StrCat("/", i % 3)},
         {"QUERY", "a=b"},
         {"BYTES", absl::StrCat(1000 + (i % 3 == 0 ? i / 50 * 500 : 0))}}));
  }
  return lines;
}

std::string Log(const std::string& pattern) {
  return absl::StrJoin(Lines(pattern), "\n") + "\n";
}

std::string Zstd(const std::string& text) {
  return Compress(Coding::kZstd, text);
}

class LogTest : public testing::Test {
 protected:
  absl::StatusOr<Recording> Load(const std::vector<std::string>& logs,
                                 RecordingFiles files = {}) const {
    files.requests = scratch_.Write("0.log", logs[0]);
    for (size_t i = 1; i < logs.size(); ++i) {
      files.more_requests.push_back(
          scratch_.Write(absl::StrCat(i, ".log"), logs[i]));
    }
    return LoadRecording(files, {.on_disk = true, .keep_hosts_apart = true});
  }

  // Every read and change as text, or the error.
  std::string Replay(const std::vector<std::string>& logs) const {
    const absl::StatusOr<Recording> recording = Load(logs);
    if (!recording.ok()) return ErrorOf(recording);
    const Workload& workload = recording->workload;
    std::string text = absl::StrCat("skipped ", recording->skipped_lines,
                                    ", changes ", workload.changes.size(), ":");
    for (const Trace* trace : {&workload.reads, &workload.changes}) {
      for (TraceCursor cursor(*trace); cursor.time() < trace->period;) {
        absl::StrAppend(&text, " ", cursor.time());
        text += workload.pages[cursor.Pop()].path;
      }
    }
    return text;
  }

  Scratch scratch_;
};

TEST_F(LogTest, TheWritesThatWereAcceptedAreReplayedWithTheirReferers) {
  const absl::StatusOr<Recording> recording = Load(
      {Log(kCommon) +
       R"(::1 - - [14/Nov/2023:22:13:30 +0000] "POST /save/7?id=1 HTTP/1.1" 302 0 "https://example.com/1?a=b" "-"
::1 - - [14/Nov/2023:22:13:31 +0000] "POST /save/7 HTTP/1.1" 403 0 "-" "-"
{"msec":1700000012.5,"request":"PUT /x HTTP/1.1","status":200,"http_referer":"/unread"}
)"});
  ASSERT_TRUE(recording.ok()) << recording.status();
  const Workload& workload = recording->workload;
  std::vector<std::string> writes;
  for (TraceCursor cursor(workload.writes);
       cursor.time() < workload.writes.period;) {
    const LoggedWrite& write = workload.distinct_writes[cursor.Pop()];
    writes.push_back(
        write.kind + " from " +
        (write.referer ? workload.pages[*write.referer].path : "nowhere"));
  }
  EXPECT_THAT(writes,
              ElementsAre("a POST to /save/*?id that redirects from /1?a=b",
                          "a PUT to /x from nowhere"));
}

TEST_F(LogTest, EveryFormatGivesTheSameReplay) {
  const std::string expected = Replay({Log(kCommon)});
  ASSERT_THAT(expected, HasSubstr("skipped 0, changes 2:"));
  const std::string cloud_front =
      "%Y-%m-%d\t%H:%M:%S\tLHR3\tBYTES\t::1\tGET\td1.example.net\tPATH\t200\t-"
      "\tA%%20B\tQUERY\t-\tHit\tid\texample.com";
  for (
      const std::string& log : {Log(R"(example.com:443 [::1] - ann [%d/%b/%Y:%H:%M:%S +0000] "GET PATH?QUERY HTTP/2.0" 200 BYTES "-" "A [b] \"c\"" 0.003)"),
                                Log(R"(Nov 14 edge nginx[7]: ::1 - - [%Y-%m-%dT%H:%M:%S+00:00] HIT "GET PATH?QUERY HTTP/1.1" 200 BYTES)"),
                                Log(R"({"time_local":"%d/%b/%Y:%H:%M:%S +0000","request":"GET PATH?QUERY HTTP/1.1","status":"200","body_bytes_sent":"BYTES","request_time":"0.1"})"),
                                Log(R"({"@timestamp":"%Y-%m-%dT%H:%M:%S+00:00","method":"GET","uri":"PATH","args":"QUERY","status":200,"bytes_sent":BYTES})"),
                                Log(R"({"level":"info","ts":%s.0,"request":{"method":"GET","host":"example.com","uri":"PATH?QUERY","headers":{"Host":["x"]}},"bytes_read":0,"size":BYTES,"status":200})"),
                                Log(R"({"DownstreamContentSize":BYTES,"DownstreamStatus":200,"OriginStatus":304,"RequestMethod":"GET","RequestPath":"PATH?QUERY","StartUTC":"%Y-%m-%dT%H:%M:%S.000000000Z","time":"2030-01-01T00:00:00Z"})"),
                                Log(R"({"log":"::1 - - [%d/%b/%Y:%H:%M:%S +0000] \"GET PATH?QUERY HTTP/1.1\" 200 BYTES\n","stream":"stdout"})"),
                                "#Software: IIS\n#Fields: date time s-ip "
                                "cs-method cs-uri-stem "
                                "cs-uri-query cs(User-Agent) sc-status "
                                "sc-bytes\n" +
                                    Log("%Y-%m-%d %H:%M:%S ::1 GET PATH QUERY "
                                        "\"A B\" 200 BYTES"),
                                "#Date: 2023-11-14 00:00:00\n#Fields: time "
                                "cs-method cs-uri sc-bytes\n" +
                                    Log("%H:%M:%S GET PATH?QUERY BYTES"),
                                "#Version: 1.0\n#Fields: date time "
                                "x-edge-location sc-bytes c-ip "
                                "cs-method cs(Host) cs-uri-stem sc-status "
                                "cs(Referer) cs(User-Agent) "
                                "cs-uri-query\n" +
                                    Log(cloud_front),
                                Log(cloud_front),
                                Log(R"(caddy-1  | {"ts":%s,"request":{"method":"GET","uri":"PATH?QUERY"},"size":BYTES,"status":200})"),
                                Log("%Y/%m/%d "
                                    "%H:%M:%S.000\tINFO\thttp.log.access\t"
                                    R"({"request": {"method": "GET", "uri": "PATH?QUERY"}, "size": BYTES})"),
                                Log(R"(haproxy[7]: ::1:5 [%d/%b/%Y:%H:%M:%S.000] in web/a 1/0/3/6/9 200 BYTES - - ---- 1/1/1/1/0 0/0 "GET PATH?QUERY HTTP/1.1")"),
                                Log(R"([%Y-%m-%dT%H:%M:%S.000Z] "GET PATH?QUERY HTTP/1.1" 200 - 0 BYTES 12 11 "-" "x" "id" "a.test" "10.0.0.1:80")"),
                                Log(R"([%Y-%m-%dT%H:%M:%S.000Z] "GET PATH?QUERY HTTP/2" 200 - via_upstream - "-" 0 BYTES 4 - "-" "A b" "id" "a.test" "10.0.0.1:80" outbound|80||web - default)"),
                                Log(R"({"start_time":"%Y-%m-%dT%H:%M:%S.000Z","method":"GET","path":"PATH?QUERY","authority":"a.test","response_code":200,"bytes_sent":BYTES,"duration":12})"),
                                Log(R"(<134>%Y-%m-%dT%H:%M:%SZ cache-lhr1 logs[1]: { "timestamp": "%Y-%m-%dT%H:%M:%S+0000", "request":"GET", "url":"PATH?QUERY", "response_body_size":BYTES })"),
                                Log(R"({"EdgeStartTimestamp":%s000000000,"ClientRequestMethod":"GET","ClientRequestHost":"a.test","ClientRequestPath":"PATH","ClientRequestURI":"PATH?QUERY","EdgeResponseStatus":200,"EdgeResponseBytes":BYTES})"),
                                Log(R"({"timestamp":"%Y-%m-%dT%H:%M:%SZ","receiveTimestamp":"2030-01-01T00:00:00Z","httpRequest":{"requestMethod":"GET","requestUrl":"https://a.testPATH?QUERY","status":200,"responseSize":"BYTES","latency":"0.05s"},"resource":{"labels":{"host":"x"}}})"),
                                Log(R"(h2 %Y-%m-%dT%H:%M:%S.000000Z app/web/1f 192.0.2.1:5 10.0.0.1:80 0.000 0.002 0.000 200 200 40 BYTES "GET https://example.com:443PATH?QUERY HTTP/2.0" "A [b]" - - arn "Root=1" "-" "-" 0)"),
                                Log(R"(%Y-%m-%dT%H:%M:%S.000000Z web 192.0.2.1:5 10.0.0.1:80 0.00004 0.002 0.00003 200 200 0 BYTES "GET http://example.com:80PATH?QUERY HTTP/1.1" "A b" - -)"),
                                "#Fields: date-local time-local cs(User-Agent) "
                                "cs-uri sc-bytes\n" +
                                    Log(R"(%Y-%m-%d %H:%M:%S.000 "A ""b"" c" "PATH?QUERY" BYTES)"),
                                Log(R"({"date":"%Y-%m-%dT%H:%M:%SZ","path":"PATH?QUERY","size":BYTES})"),
                                Log("%s.000    12 ::1 TCP_MISS/200 BYTES GET "
                                    "http://example.comPATH?QUERY - "
                                    "HIER_DIRECT/::1 text/html")}) {
    EXPECT_EQ(Replay({log}), expected) << log.substr(0, 300);
  }
}

TEST_F(LogTest, ReadsWithNoHostAreTheOnlyHostsOrElseAreNoted) {
  const auto line = [](const std::string& request) {
    return Log(
        "haproxy[7]: ::1:5 [%d/%b/%Y:%H:%M:%S.000] in web/a 1/0/3/6/9 200 "
        "BYTES "
        "- - ---- 1/1/1/1/0 0/0 \"" +
        request + "\"");
  };
  const std::string old = line("GET PATH HTTP/1.1");
  const std::string modern = line("GET https://a.testPATH HTTP/2.0");
  EXPECT_EQ(Replay({old, modern}), Replay({modern, modern}));
  EXPECT_EQ(Replay({modern, old}), Replay({modern, modern}));
  EXPECT_EQ(Load({old, modern})->workload.pages.size(), 3);
  EXPECT_THAT(
      Load({old, modern, line("GET https://b.testPATH HTTP/2.0")})->notes,
      testing::Contains(HasSubstr("120 reads name no host")));
}

TEST_F(LogTest, AnAssumedMethodOrZoneIsNoted) {
  EXPECT_THAT(
      Load({"#Fields: date-local time-local cs-uri\n" +
            Log("%Y-%m-%d %H:%M:%S PATH")},
           {.updates = scratch_.Write("u.csv", "time,path\n1700000001,/1\n")})
          ->notes,
      ElementsAre(HasSubstr("120 of the 120 requests name no method"),
                  HasSubstr("local times with no zone")));
}

TEST_F(LogTest, ADefaultPortOrAMissingSchemeMakesNoNewPage) {
  const absl::StatusOr<Recording> recording = Load(
      {R"(h2 2024-01-31T16:00:00Z app/web/1f ::1:5 - 0 0 0 200 - 0 9 "GET https://example.com:443/a HTTP/2.0")",
       R"(2024-01-31T16:00:00Z web ::1:5 - 0 0 0 200 - 0 9 "GET http://Example.com:80/a HTTP/1.1")",
       "#Fields: date time cs-uri\n2024-01-31 16:00:00 example.com/a"});
  EXPECT_EQ(recording->requests, 3);
  ASSERT_EQ(recording->workload.pages.size(), 1);
  EXPECT_EQ(recording->workload.pages[0].host, "example.com");
  EXPECT_EQ(recording->workload.pages[0].path, "/a");
}

TEST_F(LogTest, PackingEncodingSplittingAndOrderChangeNothing) {
  const std::string clean = Log(kCommon);
  const std::string windows = absl::StrReplaceAll(clean, {{"\n", "\r\n"}});
  std::string wide = "\xFF\xFE";
  for (const char c : windows) wide += {c, '\0'};
  std::vector<std::string> lines = Lines(kCommon);
  std::shuffle(lines.begin(), lines.end(), std::minstd_rand());
  const std::string first =
      absl::StrJoin(lines.begin(), lines.begin() + 50, "\n") + "\n";
  const std::string rest = absl::StrJoin(lines.begin() + 50, lines.end(), "\n");

  for (const std::vector<std::string>& logs :
       std::vector<std::vector<std::string>>{
           {Gzip(clean)},
           {Zstd(clean)},
           {Zstd(first) + Zstd(rest)},
           {windows},
           {wide},
           {absl::StrCat(first, "\n\xEF\xBB\xBF", rest)},
           {Gzip(first) + Gzip(rest)},
           {rest, "", Gzip(first)},
           {absl::AsciiStrToLower(clean)}}) {
    EXPECT_EQ(Replay(logs), Replay({clean}));
  }
}

TEST_F(LogTest, WhatCannotBeReadGetsAMessageWithTheCause) {
  const std::string clean = Log(kCommon);
  EXPECT_THAT(Replay({Log("%Y-%m-%d %H:%M:%S GET PATH 200")}),
              HasSubstr("no #Fields line"));
  EXPECT_THAT(Replay({Log(R"({"uri":"PATH","method":"GET"})")}),
              HasSubstr("it has no time"));
  EXPECT_THAT(
      Replay({Log(R"({"time":"01/02/2024 10:00:00","request":"GET /"})")}),
      HasSubstr("its time is not written as"));
  EXPECT_THAT(Load({clean, "an error log\n"})->notes[0],
              HasSubstr("1.log, line 1: an error log"));
  EXPECT_THAT(
      Load({clean, absl::StrReplaceAll(Lines(kCommon)[0], {{"Nov", "Jun"}})})
          ->notes[0],
      HasSubstr("has a gap"));
  for (const std::string& cut : {Gzip(clean), Zstd(clean)}) {
    EXPECT_THAT(Replay({cut.substr(0, 100)}),
                testing::ContainsRegex("0.log: [Tt]runcated"));
  }
  for (const std::string& joined :
       {Gzip(clean) + clean, Gzip(clean) + Zstd(clean)})
    EXPECT_THAT(Replay({joined}), HasSubstr("something else follows its gzip"));
  EXPECT_THAT(Replay({Zstd(clean) + clean}), HasSubstr("cannot read"));
  EXPECT_THAT(Replay({"[\n  {\n"}), HasSubstr("jq -c"));
  EXPECT_THAT(
      ErrorOf(Load({clean}, {.more_requests = {scratch_.PathOf("./0.log")}})),
      HasSubstr("given twice"));
  EXPECT_THAT(Load({clean + std::string(2 << 20, 'x') + "\n{\n"})->notes[0],
              AllOf(HasSubstr("skipped 2 "), HasSubstr("line 121"),
                    HasSubstr("over 1 MiB")));
}

TEST_F(LogTest, HostsAreKeptApartAndAnUpdateWithoutOneIsForAll) {
  const absl::StatusOr<Recording> recording = Load(
      {"1700000000.1 1 ::1 TCP_HIT/200 9 GET http://a.example/\n1700000009.1 1 "
       "::1 TCP_HIT/200 9 GET http://b.example/\n"},
      {.updates = scratch_.Write(
           "u.csv",
           "time,path\n1700000001,/\n1700000002,http://b.example/\n")});
  EXPECT_THAT(recording->workload.changes.RatesByPage(2),
              ElementsAre(0.1, 0.2));
}

TEST_F(LogTest, AStatedRateReplacesInferenceForThePagesThatItNames) {
  const absl::StatusOr<Recording> recording =
      Load({Log(kCommon)}, {.update_rate = 50, .changing = {"/1"}});
  EXPECT_THAT(recording->workload.changes.RatesByPage(3),
              ElementsAre(0, testing::DoubleNear(50, 4), 0));
  EXPECT_THAT(recording->notes, ElementsAre(HasSubstr("stated rate of 50")));
  EXPECT_THAT(ErrorOf(Load({Log(kCommon)}, {.update_rate = 1e7})),
              HasSubstr("the limit is"));
}

TEST_F(LogTest, IgnoredParametersMakeNoNewPages) {
  const std::string log =
      absl::StrReplaceAll(kCommon, {{"QUERY", "utm_id=%S"}});
  EXPECT_THAT(Load({Log(log)})->notes[0], HasSubstr("--ignore-query"));
  EXPECT_EQ(Load({Log(log)}, {.rules = {.ignore_query = {"utm_*"}}})
                ->workload.pages.size(),
            3);
}

TEST(SizeChangesTest, ANewSizeIsAChangeUnlessTheOldOneSoonReturns) {
  // Each letter is a size. Returns the reads that showed a change.
  const auto changes = [](const std::string& sizes) {
    std::vector<double> times;
    SizeChanges inference(
        1, 0, [&](PageIndex /*page*/, double /*after*/, double before) {
          times.push_back(before);
        });
    for (size_t i = 0; i < sizes.size(); ++i)
      inference.OnRead(
          {static_cast<double>(i), 0, static_cast<uint32_t>(sizes[i])});
    inference.Finish();
    return times;
  };
  EXPECT_THAT(changes("aabbc"), ElementsAre(2, 4));
  EXPECT_THAT(changes("aaxaayaa"), IsEmpty());        // Transfers cut short.
  EXPECT_THAT(changes("aAaaAbBbB"), ElementsAre(5));  // Two encodings.
  EXPECT_THAT(changes("a" + std::string(20, 'b') + "a"), ElementsAre(1, 21));
}

TEST(SightingSorterTest, SortsMoreThanFitsInMemoryAndKeepsTiesInOrder) {
  constexpr uint32_t kCount = 600'000;
  SightingSorter sorter;
  std::minstd_rand random;
  for (uint32_t i = 0; i < kCount; ++i)
    sorter.Add({static_cast<double>(random() % 1000), 0, i});
  const auto spool = std::make_shared<Spool>();
  std::pair<double, uint32_t> last = {-1, 0};
  int out_of_order = 0;
  ASSERT_EQ(ErrorOf(sorter.Drain([&](const Sighting& next) {
              out_of_order += std::exchange(last, {next.time, next.bytes}) >=
                              std::pair(next.time, next.bytes);
              spool->Add(next);
            })),
            "");
  EXPECT_EQ(out_of_order, 0);

  const Trace trace{.events = {}, .period = 1000, .store = spool};
  TraceCursor cursor(trace);
  for (uint32_t i = 1; i < kCount; ++i) cursor.Pop();
  EXPECT_EQ(cursor.time(), 999);
  cursor.Pop();
  EXPECT_EQ(cursor.time(), 1000);
}

TEST(TextDecoderTest, WhereTheInputIsCutDoesNotMatter) {
  using namespace std::string_literals;
  const std::string input = "\xFF\xFEx\0\r\0\n\0\x3D\xD8\x00\xDE"s;
  TextDecoder decoder;
  std::string text = decoder.Decode(input.substr(0, 4));
  for (const char c : input.substr(4)) text += decoder.Decode({&c, 1});
  EXPECT_EQ(text, "x\r\n😀");
  EXPECT_EQ(DecodeText(input), "x\n😀");
}

}  // namespace

}  // namespace freshet
