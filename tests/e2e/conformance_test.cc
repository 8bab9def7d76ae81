// Runs the public suite http-cache-tests against Freshet, nginx and Varnish.
// `./run test` installs it beside the build.

#include <array>
#include <future>
#include <iostream>
#include <map>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "simulator/text_table.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

std::string SuiteFile(const std::string& name) {
  return SiblingProgram("../npm/node_modules/http-cache-tests/" + name);
}

std::vector<std::string> Node(const std::string& script) {
  return {"node", "--no-warnings", "--input-type=module", "-e", script};
}

// The suite's origin would listen on every interface.
std::string OriginScript() {
  return absl::StrCat(
      "import http from 'http';"
      "const listen = http.Server.prototype.listen;"
      "http.Server.prototype.listen = function () { return listen.call(this, "
      "0, '127.0.0.1') };"
      "await import('",
      SuiteFile("server/server.mjs"), "');");
}

json::value Catalogue() {
  return OrThrow(ParseJsonObject(
      RunToEnd(
          Node(absl::StrCat("import main from '", SuiteFile("tests/index.mjs"),
                            "';", "import surrogate from '",
                            SuiteFile("tests/surrogate-control.mjs"), "';",
                            "const tests = [...main, surrogate].flatMap(group "
                            "=> group.tests);"
                            "console.log(JSON.stringify(Object.fromEntries("
                            "tests.map(test => [test.id, test]))));")))
          .output));
}

json::object ResultsThrough(const Address& cache) {
  return OrThrow(
      ParseJsonObject(RunToEnd({"node", "--no-warnings", SuiteFile("cli.mjs")},
                               {"npm_config_base=http://" + cache.ToString(),
                                "npm_package_config_id="})
                          .output));
}

struct Score {
  double share() const {
    return static_cast<double>(passed) /
           (passed + static_cast<int>(failures.size()));
  }
  std::string ToString() const {
    return absl::StrCat(passed, " of ", passed + failures.size(), " (",
                        Percent(share()), ")");
  }

  int passed = 0;
  std::vector<std::string> failures;
};

// A test counts only if those that it depends on pass too.
bool Passes(const std::string& id, const json::value& catalogue,
            const json::object& results) {
  const json::value* result = results.if_contains(id);
  return result != nullptr && *result == true &&
         std::ranges::all_of(ArrayAt(catalogue.at(id), "depends_on"),
                             [&](const json::value& other) {
                               return Passes(std::string(other.as_string()),
                                             catalogue, results);
                             });
}

// These want a list in Age, or a malformed one, to make a response stale. RFC
// 9111, 5.1 says to take the first member, and to ignore a malformed value.
constexpr auto kAgainstTheRfc = std::to_array<absl::string_view>(
    {"age-parse-dup-0", "age-parse-dup-0-twoline", "age-parse-dup-old",
     "age-parse-float", "age-parse-negative", "age-parse-nonnumeric",
     "age-parse-numeric-parameter", "age-parse-parameter",
     "age-parse-prefix-twoline"});

// By kind: "required", "optimal" or "check".
std::map<std::string, Score> Scores(const json::value& catalogue,
                                    const json::object& results) {
  std::map<std::string, Score> scores;
  for (const auto& entry : results) {
    const std::string id(entry.key());
    const std::string kind = IsOneOf(id, kAgainstTheRfc)
                                 ? "against the RFC"
                                 : TextAt(catalogue.at(id), "kind");
    Score& score = scores[kind.empty() ? "required" : kind];
    if (Passes(id, catalogue, results)) {
      ++score.passed;
    } else {
      score.failures.push_back(id);
    }
  }
  return scores;
}

using ConformanceTest = SiteTest;

TEST_F(ConformanceTest, PassesThePublicSuite) {
  ASSERT_TRUE(std::filesystem::exists(SuiteFile("cli.mjs")))
      << "run ./run test, which installs the suite";
  const Scratch scratch;
  const auto suite_origin = OrThrow(ChildProcess::Start(
      Node(OriginScript()), {"npm_config_protocol=http", "npm_config_port=0",
                             "npm_config_pidfile=" + scratch.PathOf("pid")}));
  const BaseUrl origin = OrThrow(ParseBaseUrl(OrThrow(
      suite_origin->AwaitLine("Listening on ", std::chrono::seconds(30)))));

  StartFor(origin, 1, {"--budget", "10000"});
  // The peers are set up as the suite's authors set them up.
  const auto nginx = Proxy::Nginx(
      absl::StrCat("proxy_cache_path @FOLDER@cache keys_zone=suite:8m; server "
                   "{ listen @LISTEN@; location / { proxy_pass ",
                   origin.ToString(),
                   "; proxy_cache suite; proxy_cache_revalidate on; } }"));
  const auto varnish =
      Proxy::Varnish(absl::StrCat("vcl 4.1; backend origin { .host = \"",
                                  origin.Authority(), "\"; }"),
                     {"-p", "default_ttl=0", "-p", "default_grace=0", "-p",
                      "default_keep=3600"});

  std::map<std::string, std::future<json::object>> runs;
  for (const auto& [name, address] : {std::pair("Freshet", edge()),
                                      {"nginx", nginx->address()},
                                      {"Varnish", varnish->address()}}) {
    runs[name] = std::async(std::launch::async, ResultsThrough, address);
  }
  const json::value catalogue = Catalogue();
  // It runs alone, since its score falls on a machine that is overloaded.
  for (const auto& [name, run] : runs) run.wait();
  const Deployment polled =
      OrThrow(Deployment::Start(origin, 1, {"--budget", "10000"}));
  runs["Freshet, polled"] = std::async(std::launch::deferred, ResultsThrough,
                                       polled.agents[0].listen);
  std::map<std::string, json::object> results;
  TextTable table({"<CACHE", "REQUIRED", "OPTIMAL"});
  for (auto& [name, run] : runs) {
    std::map<std::string, Score> scores =
        Scores(catalogue, results[name] = run.get());
    table.Add(
        {name, scores["required"].ToString(), scores["optimal"].ToString()});
  }
  std::cout << table.ToString();

  std::map<std::string, Score> ours = Scores(catalogue, results["Freshet"]);
  EXPECT_GE(ours["required"].share(), 0.96);
  EXPECT_GE(ours["optimal"].share(), 0.75);
  for (const auto& [kind, score] :
       Scores(catalogue, results["Freshet, polled"])) {
    for (const std::string& id : score.failures) {
      if (std::ranges::count(ours[kind].failures, id) == 0)
        std::cout << "Fails only when polled: " << id << " (" << kind
                  << "): " << SerializeJson(results["Freshet, polled"][id])
                  << "\n";
    }
  }
  EXPECT_GE(Scores(catalogue, results["Freshet, polled"])["required"].share(),
            0.9);
  const std::string manual =
      ContentOf(FRESHET_SOURCE_DIR "/docs/reference/conformance.md");
  for (const char* kind : {"required", "optimal", "against the RFC"}) {
    for (const std::string& id : ours[kind].failures) {
      EXPECT_TRUE(absl::StrContains(manual, "`" + id + "`"))
          << kind << " " << id << " fails, and the manual gives no reason: "
          << SerializeJson(results["Freshet"][id]);
    }
  }
}

}  // namespace
}  // namespace freshet
