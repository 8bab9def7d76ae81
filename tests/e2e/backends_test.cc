// Several copies of the application behind one Freshet.

#include <atomic>
#include <csignal>

#include "absl/strings/str_cat.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"
#include "tests/support/steady_readers.h"

namespace freshet {
namespace {

using testing::HasSubstr;

// It takes 20 ms for each request, so that some are in flight when it is
// killed.
std::unique_ptr<ChildProcess> StartApplication(const Address& address) {
  auto process = OrThrow(ChildProcess::Start({"node", "-e", R"(
    require('http').createServer((request, response) => setTimeout(() => {
      response.setHeader('Cache-Control', request.url.includes('private') ? 'private' : 'max-age=60');
      response.end('page');
    }, 20)).listen(process.argv[1], '127.0.0.1', () => console.log('listening')))",
                                              absl::StrCat(address.port)}));
  OrThrow(process->AwaitLine("listening", std::chrono::seconds(60)));
  return process;
}

class BackendsTest : public SiteTest {
 protected:
  void Serve(const BaseUrl& first, const BaseUrl& second) {
    site_.server = OrThrow(StartServe(
        first, {"--backend", second.ToString(), "--budget", "1000"}));
  }
  double IsUp(const BaseUrl& backend) const {
    return Metric(admin(), absl::StrCat("freshet_backend_up{backend=\"",
                                        backend.ToString(), "\"}"));
  }
  const Address& port() const { return site_.server.listen; }

  TestOrigin second_;
};

TEST_F(BackendsTest, OneIsKilledAndRestartedUnderTrafficAndNoGetFails) {
  const BaseUrl first{.address = FreeAddress()};
  auto doomed = StartApplication(first.address);
  const BaseUrl second{.address = FreeAddress()};
  const auto survivor = StartApplication(second.address);
  Serve(first, second);
  SteadyReaders readers(port(), 200, [read = 0]() mutable {
    return ++read % 2 == 0 ? "/private" : absl::StrCat("/", read);
  });
  for (int round = 0; round < 2; ++round) {
    ASSERT_TRUE(readers.Await(100));
    doomed->Signal(SIGKILL);
    EXPECT_TRUE(Eventually([&] { return IsUp(first) == 0; }));
    EXPECT_THAT(RunToEnd({SiblingProgram("freshet"), "status", "--admin",
                          admin().ToString()})
                    .output,
                HasSubstr(first.ToString()));
    EXPECT_EQ(IsUp(second), 1);
    doomed = StartApplication(first.address);
    EXPECT_TRUE(Eventually([&] { return IsUp(first) == 1; }));
  }
  readers.Stop();
  EXPECT_EQ(readers.failed(), 0) << readers.last_failure();
}

TEST_F(BackendsTest, AWriteThatMayHaveArrivedIsNeverRepeated) {
  std::atomic<int> dropped_posts = 0;
  const RawServer dropper([&](RawSocket& socket) {
    dropped_posts += socket.ReadHead().starts_with("POST") ? 1 : 0;
  });
  origin_.Serve("/pay", "paid", {{"Cache-Control", "private"}});
  Serve(dropper.url(), origin_.url());
  int failures = 0;
  for (int post = 0; post < 10; ++post)
    failures += Send(port(), {"POST", "/pay", {}, "1"}).status == 200 ? 0 : 1;
  EXPECT_GT(failures, 0);
  EXPECT_EQ(dropped_posts, failures);
  EXPECT_EQ(origin_.Requests("/pay").size(), 10 - failures);
  for (int read = 0; read < 10; ++read)
    EXPECT_EQ(Get(port(), "/pay").body, "paid");
  site_.server.process->Stop();
}

TEST_F(BackendsTest, AWriteGoesElsewhereIfItsBackendCannotBeReached) {
  origin_.Serve("/pay", "paid");
  Serve({.address = FreeAddress()}, origin_.url());
  for (int post = 0; post < 4; ++post)
    EXPECT_EQ(Send(port(), {"POST", "/pay", {}, "1"}).body, "paid");
  EXPECT_EQ(origin_.Requests("/pay").size(), 4);
}

TEST_F(BackendsTest, OneThatFailsTheWritesThatAnotherTakesIsTakenOut) {
  origin_.Run("/pay",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send({502});
              });
  second_.Serve("/pay", "paid");
  Serve(origin_.url(), second_.url());
  for (int post = 0; post < 6; ++post) Send(port(), {"POST", "/pay", {}, "1"});
  EXPECT_TRUE(site_.server.process
                  ->AwaitLine(origin_.url().ToString() + " is taken out",
                              std::chrono::seconds(30))
                  .ok());
}

TEST_F(BackendsTest, ATimeOutNamesItsBackendAndInitKeepsThemAll) {
  origin_.Serve("/", "page");
  second_.Serve("/", "page");
  const Scratch files;
  const std::string config = files.PathOf("freshet.toml");
  RunToEnd({SiblingProgram("freshet"), "init", "--origin",
            origin_.url().ToString(), "--backend", second_.url().ToString(),
            "--output", config});
  std::vector<Responder> held;
  second_.Run("/",
              [&](const HttpRequest& /*request*/, const Responder& responder) {
                held.push_back(responder);
              });
  site_.server =
      OrThrow(StartServe({}, {"--config", config, "--origin-timeout", "1s"}));
  for (int post = 0; post < 2; ++post) Send(port(), {"POST", "/"});
  EXPECT_TRUE(site_.server.process
                  ->AwaitLine("no response from " + second_.url().ToString(),
                              std::chrono::seconds(30))
                  .ok());
}

TEST_F(BackendsTest, ABadPageTakesNoneOut) {
  for (TestOrigin* backend : {&origin_, &second_})
    backend->Run(
        "/bad", [](const HttpRequest& /*request*/, const Responder& responder) {
          responder.Send({503});
        });
  Serve(origin_.url(), second_.url());
  for (int read = 0; read < 20; ++read)
    EXPECT_EQ(Get(port(), absl::StrCat("/bad?", read)).status, 503);
  EXPECT_TRUE(Eventually(
      [&] { return IsUp(origin_.url()) + IsUp(second_.url()) == 2; }));
  EXPECT_THAT(site_.server.process->output(),
              testing::Not(HasSubstr("taken out")));
}

TEST_F(BackendsTest, OneThatIsOutIsTriedAgainWhileTheOtherFails) {
  origin_.Run("/", [](const HttpRequest& /*request*/,
                      const Responder& responder) { responder.Send({502}); });
  const BaseUrl away{.address = FreeAddress()};
  Serve(origin_.url(), away);
  const auto read = [&] {
    return Get(port(), "/", {{"Cookie", "a=b"}}).status;
  };
  for (int turn = 0; turn < 4; ++turn) EXPECT_EQ(read(), 502);
  TestOrigin back(away.address);
  back.Serve("/", "page");
  EXPECT_TRUE(Eventually([&] { return read() == 200; }));
}

TEST_F(BackendsTest, TheOneWithTheFewestInFlightIsChosen) {
  std::vector<Responder> held;
  origin_.Run("/",
              [&](const HttpRequest& /*request*/, const Responder& responder) {
                held.push_back(responder);
              });
  second_.Serve("/", "quick", {{"Cache-Control", "private"}});
  Serve(origin_.url(), second_.url());
  std::vector<std::unique_ptr<RawSocket>> readers;
  while (origin_.Requests("/").empty()) {
    readers.push_back(std::make_unique<RawSocket>(port()));
    readers.back()->Send("GET / HTTP/1.1\r\nHost: a\r\nCookie: a=b\r\n\r\n");
    ASSERT_TRUE(Eventually([&] {
      return origin_.Requests("/").size() + second_.Requests("/").size() ==
             readers.size();
    }));
  }
  for (int read = 0; read < 10; ++read)
    EXPECT_EQ(Get(port(), "/", {{"Cookie", "a=b"}}).body, "quick");
  site_.server.process->Signal(SIGKILL);
}

}  // namespace
}  // namespace freshet
