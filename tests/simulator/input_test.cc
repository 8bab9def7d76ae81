#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "cache/bodies/gzip.h"
#include "simulator/input/rates_file.h"
#include "simulator/input/recording.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

std::string Utf16(const std::string& ascii) {
  std::string wide = "\xFF\xFE";
  for (const char c : ascii) wide += {c, '\0'};
  return wide;
}

// The rates as text, or the error.
std::string ReadRates(const std::string& content) {
  const Scratch scratch;
  const absl::StatusOr<Rates> rates =
      ReadRatesFile(scratch.Write("r.csv", content));
  if (!rates.ok()) return ErrorOf(rates);
  std::string text;
  for (size_t i = 0; i < rates->paths.size(); ++i) {
    absl::StrAppend(&text, rates->paths[i], " ", rates->objects[i].request_rate,
                    " ", rates->objects[i].update_rate, ";");
  }
  return text;
}

TEST(RatesFileTest, OrdinaryResavingsGiveTheSameRates) {
  const std::string clean =
      "path,request_rate,update_rate\n\"/a,b\",1234.5,0.25\n/c,7,0\n";
  for (const std::string& content : std::vector<std::string>{
           clean, Utf16(clean), Gzip(clean), "\xEF\xBB\xBF" + clean,
           "path;request_rate;update_rate\r\n/a,b;1.234,5;0,25\r\n/"
           "c;7;0\r\n;;\r\n",
           "Rates for May\n\nUpdate "
           "Rate\tnote\tPATH\tRequest-Rate\r0.25\tx\t/a,b\t1,234.5\r0\t\t/c\t7",
           "sep=,\npath, request_rate, update_rate\n# hot\n \"/a,b\" , "
           "\"1234,5\" , \"0,25\"\n\n/c,7e0,0,\n"}) {
    EXPECT_EQ(ReadRates(content), "/a,b 1234.5 0.25;/c 7 0;") << content;
  }
}

TEST(RatesFileTest, AnErrorNamesTheLineAndTheCause) {
  const std::string header = "path,request_rate,update_rate\n";
  EXPECT_THAT(ReadRates("url,rate\n/a,1\n"),
              HasSubstr("needs a header row with the columns path,"));
  EXPECT_THAT(ReadRates(header + "/a,1,1\n/b,fast,1\n"),
              HasSubstr(R"(r.csv:3: request_rate is "fast")"));
  EXPECT_THAT(ReadRates(header + "/a,1,-2\n"),
              HasSubstr(R"(update_rate is "-2")"));
  EXPECT_THAT(ReadRates(header + "/a,nan,1\n"), HasSubstr("use a number"));
  EXPECT_THAT(ReadRates(header + "/a,1\n"), HasSubstr(R"(update_rate is "")"));
  EXPECT_THAT(ReadRates(header + "/a,1,5,2\n"),
              HasSubstr("more cells than in the header"));
  EXPECT_THAT(ReadRates(header + "/a,\"1,234\",2\n"),
              HasSubstr("between thousands"));
  EXPECT_THAT(ReadRates(header + "/a,1,1\n/a,2,2\n"),
              HasSubstr("on line 2 too"));
  EXPECT_THAT(ReadRates(header + "/a,1,1\nTotal,1,1\n"),
              HasSubstr("row of totals"));
  EXPECT_THAT(ReadRates(header + "\"/a,1,1\n"), HasSubstr("never closed"));
  EXPECT_THAT(ReadRates(header + "/caf\xE9,1,1\n"), HasSubstr("not UTF-8"));
  EXPECT_THAT(ReadRates("\xEF\xBB\xBF" + header + "/caf\xE9,1,1\n"),
              HasSubstr("not UTF-8"));
  EXPECT_THAT(ReadRates(header + "\"/a\"b,1,1\n\"/c\",1,1\n"),
              HasSubstr("r.csv:2: a quote"));
  EXPECT_THAT(ReadRates(Utf16(header).substr(2)),
              HasSubstr("save it as CSV in UTF-8"));
}

class RecordingTest : public testing::Test {
 protected:
  static std::string Line(const std::string& time, const std::string& rest) {
    return "192.0.2.1 - - [01/Aug/1995:" + time + "] " + rest + "\n";
  }
  absl::StatusOr<Recording> Load(const std::string& updates,
                                 const std::string& log = "") {
    return LoadRecording(
        {scratch_.Write(
             "a.log", log.empty()
                          ? Line("06:00:00 +0000", R"("GET /a HTTP/1.0" 200 5)")
                          : log),
         scratch_.Write("u.csv", "time,path\n" + updates), std::nullopt});
  }
  // The whole seconds of the updates at the given times.
  std::vector<int> Seconds(const std::string& first,
                           const std::string& second) {
    const absl::StatusOr<Recording> recording =
        Load("\"" + first + "\",/a\n\"" + second + "\",/a\n");
    EXPECT_EQ(ErrorOf(recording), "");
    std::vector<int> seconds;
    for (const Event& event :
         recording.value_or(Recording()).workload.changes.events) {
      seconds.push_back(static_cast<int>(event.time));
    }
    return seconds;
  }

  Scratch scratch_;
};

TEST_F(RecordingTest, ALogIsReadInTimeOrderAndBadLinesAreCounted) {
  const absl::StatusOr<Recording> recording = Load(
      "",
      Line("06:00:09 +0000",
           R"("GET /b?x=\"1\" HTTP/1.1" 200 70 "-" "agent [x] \"y\"" 0.003)") +
          "not a log line\n" + Line("07:00:00 +0100", R"("HEAD /a" 304 -)") +
          Line("06:00:05 +0000", R"("POST /form HTTP/1.1" 200 1)") +
          Line("06:00:06 +0000", R"("-" 408 0)"));
  ASSERT_EQ(ErrorOf(recording), "");
  EXPECT_EQ(recording->requests, 3);
  EXPECT_EQ(recording->other_methods, 1);
  EXPECT_EQ(recording->skipped_lines, 2);
  EXPECT_THAT(recording->notes[0], HasSubstr("line 2: not a log line"));
  const Workload& workload = recording->workload;
  EXPECT_EQ(workload.reads.period, 10);
  EXPECT_EQ(workload.pages[workload.reads.events[0].page].path, "/a");
  EXPECT_EQ(workload.pages[workload.reads.events[1].page].size, 70);
}

TEST_F(RecordingTest, UpdatesOnTheLogsClockKeepTheirPlace) {
  const std::string read = R"("GET /a HTTP/1.0" 200 5)";
  const Trace changes =
      Load("1995-08-01T06:00:20Z,/a\n1995-08-01T07:00:00Z,/a\n",
           Line("06:00:00 +0000", read) + Line("06:00:49 +0000", read))
          ->workload.changes;
  ASSERT_EQ(changes.events.size(), 1);
  EXPECT_NEAR(changes.events[0].time, 20.5, 0.5);
  EXPECT_EQ(changes.period, 50);
}

TEST_F(RecordingTest, AFileThatIsNoLogIsRefused) {
  EXPECT_THAT(ErrorOf(Load("", "time,path\n")),
              AllOf(HasSubstr("Common or Combined"), HasSubstr("line 1")));
}

TEST_F(RecordingTest, TimesMayBeSpeltInTheUsualWays) {
  EXPECT_THAT(Seconds("2023-09-05T16:00:00Z", "2023-09-05T18:01:10+02:00"),
              ElementsAre(0, 70));
  EXPECT_THAT(Seconds("2023-09-05 16:00:00.25", "2023-09-05 16:01:10.5"),
              ElementsAre(0, 70));
  EXPECT_THAT(Seconds("9/5/2023 4:00:00 PM", "9/5/2023 4:01:10 PM"),
              ElementsAre(0, 70));
  EXPECT_THAT(Seconds("05.09.2023 16:00:00", "05.09.2023 16:01:10"),
              ElementsAre(0, 70));
  EXPECT_THAT(Seconds("1693929600", "1693929670"), ElementsAre(0, 70));
  EXPECT_THAT(Seconds("1693929600000", "1693929670500"), ElementsAre(0, 70));
  EXPECT_THAT(Seconds("1693929600000000", "1693929670500000"),
              ElementsAre(0, 70));
  EXPECT_THAT(Seconds("0.5", "70.5"), ElementsAre(0, 70));
}

TEST_F(RecordingTest, AmbiguousOrBadUpdatesAreRefused) {
  EXPECT_THAT(ErrorOf(Load("01/02/2024 10:00:00,/a\n01/03/2024 10:00:00,/a\n")),
              HasSubstr("either way round"));
  EXPECT_THAT(ErrorOf(Load("2024-01-01T00:00:00Z,/a\nnoon,/a\n")),
              HasSubstr(R"(u.csv:3: time is "noon")"));
  EXPECT_THAT(ErrorOf(Load("1,a\n")), HasSubstr("starts with /"));
  EXPECT_THAT(ErrorOf(Load("0,/a\n1693929600,/a\n")), HasSubstr("wrong date"));
}

TEST_F(RecordingTest, ASpreadsheetsErrorIsNotTakenForAComment) {
  for (const std::string error : {"#N/A", "#VALUE!", "#NAME?", "########"}) {
    EXPECT_THAT(ErrorOf(Load("1,/a\n" + error + ",/a\n")),
                HasSubstr("u.csv:3: time is \"" + error));
  }
  EXPECT_EQ(ErrorOf(Load("1,/a\n#2,/a\n########\n#Why?, you ask\n")), "");
}

// The log runs from 16:29 to 16:40 on 30 January 2024, which is day 45321 to a
// spreadsheet.
class SerialDateTest : public testing::Test {
 protected:
  absl::StatusOr<Recording> Load(const std::vector<std::string>& times,
                                 RecordingFiles files = {}) {
    std::string updates = "time,path\n";
    for (const std::string& time : times)
      absl::StrAppend(&updates, "\"", time, "\",/a\n");
    files.updates = scratch_.Write("u.csv", updates);
    files.requests = scratch_.Write("a.log",
                                    "#Fields: date time cs-method cs-uri\n"
                                    "2024-01-30 16:29:00 GET /a\n"
                                    "2024-01-30 16:40:00 GET /a\n");
    return LoadRecording(files);
  }
  // The whole seconds of the replay at which the updates come.
  std::vector<int> Seconds(const std::vector<std::string>& times,
                           RecordingFiles files = {}) {
    const absl::StatusOr<Recording> recording = Load(times, std::move(files));
    EXPECT_EQ(ErrorOf(recording), "");
    std::vector<int> seconds;
    for (const Event& event :
         recording.value_or(Recording()).workload.changes.events) {
      seconds.push_back(static_cast<int>(event.time));
    }
    return seconds;
  }

  Scratch scratch_;
};

TEST_F(SerialDateTest, ThoseThatFitTheLogAreDates) {
  for (const std::vector<std::string>& times :
       std::vector<std::vector<std::string>>{
           {"45321.6875", "45321.6883101852"},
           {"45321.68831", "45321.68750"},
           {"45321,6875", "45321,688310"},
           {"45 321,6875", "45 321,68831"},
           {"4.53216875E+04", "4.532168831E+04"},
           {"45300.5", "45321.6875", "45321.68831", "45330", "45340.25"},
           {"43859.6875", "43859.68831"}}) {  // Counted from 1904.
    EXPECT_THAT(Seconds(times), ElementsAre(60, 130)) << times[0];
  }
  EXPECT_THAT(Seconds({"45321.69"}), ElementsAre(276));
  EXPECT_THAT(
      Load({"45321.6875"})->notes,
      ElementsAre(AllOf(HasSubstr(R"(u.csv:2: time is "45321.6875")"),
                        HasSubstr("serial date, 2024-01-30 16:30:00"))));
}

TEST_F(SerialDateTest, TheyAreDatesInAnotherZoneOrBesideARescaledLog) {
  EXPECT_THAT(Seconds({"45321.9375", "45321.93831"}), ElementsAre(0, 70));
  EXPECT_THAT(Seconds({"45321.6875", "45321.68831"}, {.request_rate = 100}),
              ElementsAre(0, 70));
}

TEST_F(SerialDateTest, ThoseOfAnotherDayAreRefusedWithTheCauseAndTheFix) {
  EXPECT_THAT(ErrorOf(Load({"45100.6875", "45100.68831"})),
              AllOf(HasSubstr(R"(u.csv:2: time is "45100.6875")"),
                    HasSubstr("serial date, 2023-06-23 16:30:00"),
                    HasSubstr("format the column as yyyy-mm-dd hh:mm:ss")));
}

TEST_F(SerialDateTest, SecondsOfTheSameSizeStaySecondsWithANote) {
  for (const std::vector<std::string>& times :
       std::vector<std::vector<std::string>>{{"45321", "45391"},
                                             {"45300.5", "45370.5"},
                                             {"45321.69", "45391.25"},
                                             {"50000.123456", "50070.5"}}) {
    EXPECT_THAT(Seconds(times), ElementsAre(0, 70)) << times[0];
    EXPECT_THAT(Load(times)->notes,
                Contains(AllOf(HasSubstr("u.csv:2: time is \"" + times[0]),
                               HasSubstr("read as seconds, but could be"),
                               HasSubstr("format the column"))));
  }
  EXPECT_THAT(Seconds({"45000.5", "45321.6875", "46000.5"}),
              ElementsAre(0, 321, 1000));
  EXPECT_THAT(Load({"0", "45321.6875"})->notes,
              ElementsAre(HasSubstr("not those of the log")));
}

TEST_F(SerialDateTest, FractionsOfADayGetANote) {
  EXPECT_THAT(Load({"0.6875", "0.68831"})->notes,
              Contains(HasSubstr("a spreadsheet's times of day")));
}

}  // namespace
}  // namespace freshet
