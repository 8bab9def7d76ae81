// The rules and dashboards in deploy/, against real Prometheus and the demo.

#include <algorithm>
#include <memory>
#include <regex>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "base/json.h"
#include "http/routing.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

const std::string kFolder = FRESHET_SOURCE_DIR "/deploy/prometheus/";

class MonitoringTest : public testing::Test {
 protected:
  void SetUp() override {
    demo_ = OrThrow(ChildProcess::Start(
        {SiblingProgram("freshet"), "demo", "--seconds", "0"}));
    server_ = OrThrow(demo_->AwaitLine("status page is at http://", 60s));
    server_.pop_back();
    agents_ =
        absl::StrSplit(OrThrow(demo_->AwaitLine("metrics are at ", 60s)), ' ');
  }

  void StartPrometheus() {
    const std::string config = absl::StrReplaceAll(
        ContentOf(kFolder + "prometheus.yml"),
        {{"127.0.0.1:7401", server_},
         {"127.0.0.1:7481", absl::StrJoin(agents_, "\", \"")},
         {": 10s", ": 1s"},
         {"recording_rules.yml", kFolder + "recording_rules.yml"},
         {"alerts.yml", kFolder + "alerts.yml"}});
    prometheus_ = OrThrow(
        ChildProcess::Start({"prometheus", "--config.file",
                             scratch_.Write("prometheus.yml", config),
                             "--storage.tsdb.path", scratch_.PathOf("data"),
                             "--web.listen-address", address_.ToString()}));
    OrThrow(prometheus_->AwaitLine("Server is ready", 60s));
  }

  json::value Ask(const std::string& route) const {
    return OrThrow(
        ParseJsonObject(Get(address_, "/api/v1/" + route).body))["data"];
  }

  bool HasData(const std::string& query) const {
    const json::value data = Ask("query?query=" + EncodeQueryValue(query));
    const json::array& series = ArrayAt(data, "result");
    return !series.empty() &&
           std::ranges::none_of(series, [](const json::value& one) {
             return one.at("value").at(1) == "NaN";
           });
  }

  // The demo has no cluster.
  std::vector<std::string> RuleQueries() const {
    std::vector<std::string> queries;
    const json::value rules = Ask("rules");
    for (const json::value& group : ArrayAt(rules, "groups")) {
      if (TextAt(group, "name") == "freshet-cluster") continue;
      for (const json::value& rule : ArrayAt(group, "rules")) {
        // A quiet alert has no data, so it is what it compares that must.
        queries.push_back(std::regex_replace(TextAt(rule, "query"),
                                             std::regex(" [<>] [0-9.]+$"), ""));
        if (TextAt(rule, "type") == "recording")
          queries.push_back(TextAt(rule, "name"));
      }
    }
    return queries;
  }

  static std::vector<std::string> DashboardQueries(const std::string& name) {
    std::vector<std::string> queries;
    const json::value dashboard =
        OrThrow(ParseJsonObject(ContentOf(kFolder + "../grafana/" + name)));
    for (const json::value& panel : ArrayAt(dashboard, "panels")) {
      for (const json::value& target : ArrayAt(panel, "targets")) {
        queries.push_back(absl::StrReplaceAll(TextAt(target, "expr"),
                                              {{"$__rate_interval", "1m"},
                                               {"$instance", ".*"},
                                               {"$site", ".*"}}));
      }
    }
    return queries;
  }

  Scratch scratch_;
  const Address address_ = FreeAddress();
  std::unique_ptr<ChildProcess> demo_;
  std::unique_ptr<ChildProcess> prometheus_;
  std::string server_;
  std::vector<std::string> agents_;
};

TEST_F(MonitoringTest, EveryQueryOfEveryDashboardAndRuleHasData) {
  StartPrometheus();
  for (std::vector<std::string> queries :
       {RuleQueries(), DashboardQueries("overview.json"),
        DashboardQueries("edges.json")}) {
    EXPECT_GT(queries.size(), 10);
    Eventually([&] {
      std::erase_if(queries,
                    [&](const std::string& query) { return HasData(query); });
      return queries.empty();
    });
    EXPECT_THAT(queries, testing::IsEmpty());
  }
  EXPECT_FALSE(HasData("rate(freshet_misspelt_total[1m])"));
}

TEST_F(MonitoringTest, BothProgramsMetricsFollowTheConventions) {
  for (const std::string& admin : {server_, agents_[0]}) {
    const std::string page = Get(OrThrow(ParseAddress(admin)), "/metrics").body;
    EXPECT_THAT(page, testing::HasSubstr("lease_seconds"));
    const Finished check =
        RunToEnd({"sh", "-c", "promtool check metrics < \"$0\"",
                  scratch_.Write("metrics", page)});
    EXPECT_EQ(check.exit_code, 0) << check.output;
  }
}

TEST(AlertsTest, EachHasANextStepAndIsTestedQuietAndFiring) {
  const Finished run =
      RunToEnd({"promtool", "test", "rules", kFolder + "alerts_test.yml"});
  EXPECT_EQ(run.exit_code, 0) << run.output;

  const std::string cases = ContentOf(kFolder + "alerts_test.yml");
  const std::vector<std::string> alerts =
      absl::StrSplit(ContentOf(kFolder + "alerts.yml"), "- alert: ");
  ASSERT_GT(alerts.size(), 1);
  for (size_t i = 1; i < alerts.size(); ++i) {
    const std::string name = alerts[i].substr(0, alerts[i].find('\n'));
    EXPECT_THAT(alerts[i], testing::HasSubstr("next_step: "));
    for (const char* expected : {" []\n", "\n"}) {
      EXPECT_TRUE(absl::StrContains(
          cases,
          absl::StrCat("alertname: ", name, "\n        exp_alerts:", expected)))
          << name;
    }
  }
}

}  // namespace

}  // namespace freshet
