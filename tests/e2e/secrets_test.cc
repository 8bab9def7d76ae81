// A property of every preset: wherever a reader carries a secret, no other
// reader gets it, and no private page is made without it.

#include <atomic>
#include <random>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "server/route_settings.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

constexpr int kSeeds = 20;
constexpr int kReaders = 8;
constexpr int kReadsEach = 12;

template <typename Choices>
auto Pick(const Choices& choices, std::mt19937& random) {
  return *(std::begin(choices) + random() % std::size(choices));
}

// The body has every header of the request. The query says what else to do.
void Echo(const HttpRequest& request, const Responder& responder) {
  const auto asks = [&](const char* word) {
    return absl::StrContains(request.target, word);
  };
  HttpResponse response{
      200, {{"Content-Type", asks("json") ? "application/json" : "text/html"}}};
  if (asks("private")) response.headers.Add("Cache-Control", "private");
  if (asks("dated"))
    response.headers.Add("Last-Modified", "Sun, 06 Nov 1994 12:00:00 GMT");
  request.headers.WriteTo(response.body);
  // A body of this size streams.
  if (asks("large")) response.body.append(300'000, ' ');
  responder.Send(std::move(response));
}

class SecretsTest : public SiteTest,
                    public testing::WithParamInterface<std::string> {
 protected:
  // One edge is below a relay.
  void SetUp() override {
    origin_.Run("/page", Echo);
    Start(1,
          {"--preset", GetParam(), "--changes", "polled", "--budget", "1000"});
    const Address port = FreeAddress();
    site_.agents.push_back(
        OrThrow(StartAgent(origin_.url(), site_.server.listen,
                           {"--relay-listen", port.ToString()})));
    site_.agents.push_back(OrThrow(StartAgent(origin_.url(), port)));

    const RouteRules rules =
        RouteTable(OrThrow(PresetRoutes(GetParam()))).For({"", "/page"});
    for (const auto& names : {rules.session_cookies, rules.key_cookies}) {
      for (const std::string& glob : names)
        listed_cookies_.push_back(absl::StrReplaceAll(glob, {{"*", "x"}}));
    }
  }

  // A third of the readers are guests, with no secret.
  Headers ReaderWith(const std::string& secret, std::mt19937& random) const {
    Headers headers = {{"User-Agent", "Mozilla/5.0"}};
    std::string cookies = random() % 2 == 0 ? "_ga=1; " : "";
    switch (random() % 6) {
      case 0:
        absl::StrAppend(&cookies, Pick(listed_cookies_, random), "=", secret);
        break;
      case 1:
        absl::StrAppend(&cookies,
                        Pick(std::array{"sid", "cartId", "PHPSESSID",
                                        "wp-resetpass-1", "z"},
                             random),
                        "=", secret);
        break;
      case 2:
        headers.Add(
            Pick(std::array{"Woocommerce-Session", "X-Api-Key", "X-Acme",
                            "X-Forwarded-User", "Cf-Access-Token", "Z_z"},
                 random),
            secret);
        break;
      case 3:
        headers.Add("Authorization", "Bearer " + secret);
        break;
      default:
        break;
    }
    if (!cookies.empty()) headers.Add("Cookie", cookies);
    return headers;
  }

  void Read(int seed, int reader, const std::vector<std::string>& targets) {
    std::mt19937 random(seed * kReaders + reader);
    const std::string secret = absl::StrCat("secret-", seed, "-", reader, ".");
    const Headers headers = ReaderWith(secret, random);
    std::string sent;
    headers.WriteTo(sent);
    for (int i = 0; i < kReadsEach; ++i) {
      // Only this reader has the last link, and it may work only once.
      const std::string target =
          i + 1 < kReadsEach
              ? Pick(targets, random)
              : absl::StrCat("/page?once=", seed, "-", reader,
                             Pick(std::array{"&private", "&json", ""}, random));
      const HttpResponse page = Get(edge(random() % 3), target, headers);
      const std::string status = page.headers.Joined("Cache-Status");
      SCOPED_TRACE(absl::StrCat("seed ", seed, ", ", target, ": ", status, "\n",
                                sent, "got\n", page.body.substr(0, 400)));
      ASSERT_EQ(page.status, 200);
      EXPECT_FALSE(absl::StrContains(
          absl::StrReplaceAll(page.body, {{secret, ""}}), "secret-"));
      if (absl::StrContains(target, "private")) {
        EXPECT_EQ(absl::StrContains(page.body, secret),
                  absl::StrContains(sent, secret));
      }
      if (absl::StrContains(status, "hit")) ++hits_;
    }
  }

  // All of a seed's readers come at once, to pages that nobody has read.
  void Run(int seed) {
    std::mt19937 random(seed);
    std::vector<std::string> targets;
    for (const char* marks : {"&private", "", ""}) {
      targets.push_back(
          absl::StrCat("/page?n=", seed, "-", targets.size(), marks,
                       Pick(std::array{"", "", "&json"}, random),
                       Pick(std::array{"", "&dated"}, random),
                       Pick(std::array{"", "", "&large"}, random)));
    }
    std::vector<std::jthread> readers;
    readers.reserve(kReaders);
    for (int reader = 0; reader < kReaders; ++reader)
      readers.emplace_back([=, this] { Read(seed, reader, targets); });
  }

  std::vector<std::string> listed_cookies_;
  std::atomic<int> hits_ = 0;
};

// The preset for APIs shares every answer, whatever the reader's cookies.
std::vector<std::string> PresetsOfApplications() {
  std::vector<std::string> names = PresetNames();
  std::erase(names, "api");
  return names;
}

INSTANTIATE_TEST_SUITE_P(, SecretsTest,
                         testing::ValuesIn(PresetsOfApplications()),
                         [](const auto& test) { return test.param; });

TEST_P(SecretsTest, EachReaderGetsItsOwnAndNoOtherWithOrWithoutTheServer) {
  for (int seed = 0; seed < kSeeds && !HasFailure(); ++seed) Run(seed);
  site_.server.process->Stop();
  for (const Daemon& agent : site_.agents) {
    ASSERT_TRUE(Eventually(
        [&] { return Metric(agent.admin, "freshet_agent_connected") == 0; }));
  }
  for (int seed = kSeeds; seed < 2 * kSeeds && !HasFailure(); ++seed) Run(seed);

  std::map<std::string, int> uses;
  for (const HttpRequest& request : origin_.Requests("/page")) {
    if (absl::StrContains(request.target, "once")) {
      EXPECT_EQ(++uses[request.target], 1) << request.target;
    }
  }
  EXPECT_EQ(uses.size(), 2 * kSeeds * kReaders);
  // The other two presets give no lifetime of their own.
  if (GetParam() != "magento" && GetParam() != "nextjs") {
    EXPECT_GT(hits_, kSeeds * kReaders);
  }
}

}  // namespace
}  // namespace freshet
