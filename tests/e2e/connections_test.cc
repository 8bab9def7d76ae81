// How the origin is reached: names, addresses and kept-alive connections.

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <future>
#include <thread>

#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::EndsWith;

class ConnectionsTest : public testing::Test {
 protected:
  ~ConnectionsTest() override {
    thread_.Call([&] { client_.reset(); });
  }

  void MakeClient(HttpClientOptions options) {
    thread_.Call([&] {
      client_ = std::make_unique<HttpClient>(
          OrThrow(HttpClient::Create(thread_.loop(), std::move(options))));
    });
  }
  // The body, or the error.
  std::future<std::string> Fetch(HttpRequest request = {}) {
    const auto result = std::make_shared<std::promise<std::string>>();
    thread_.Call([&] {
      client_->Fetch(std::move(request),
                     [result](const absl::StatusOr<HttpResponse>& response) {
                       result->set_value(response.ok() ? response->body
                                                       : ErrorOf(response));
                     });
    });
    return result->get_future();
  }

  LoopThread thread_;
  std::unique_ptr<HttpClient> client_;
};

BaseUrl Named(const TestOrigin& origin) {
  return {.address = {"origin.test", origin.url().address.port}};
}

TEST_F(ConnectionsTest, ANameThatMovesIsFollowed) {
  TestOrigin old_origin;
  TestOrigin new_origin({"127.0.0.2", old_origin.url().address.port});
  old_origin.Serve("/", "old");
  new_origin.Serve("/", "new");
  const auto has_moved = std::make_shared<std::atomic<bool>>(false);
  MakeClient({.server = Named(old_origin),
              .max_connection_age = 100ms,
              .look_up = [=](const std::string& /*host*/) {
                return IpAddresses{*has_moved ? "127.0.0.2" : "127.0.0.1"};
              }});
  EXPECT_EQ(Fetch().get(), "old");
  *has_moved = true;
  EXPECT_TRUE(Eventually([&] { return Fetch().get() == "new"; }));
}

TEST_F(ConnectionsTest, EachAddressOfANameIsABackend) {
  TestOrigin first;
  std::optional<TestOrigin> second(
      Address{"127.0.0.2", first.url().address.port});
  first.Serve("/", "first");
  second->Serve("/", "second");
  MakeClient(
      {.server = Named(first), .look_up = [](const std::string& /*host*/) {
         return IpAddresses{"127.0.0.1", "127.0.0.2"};
       }});
  EXPECT_TRUE(Eventually([&] { return Fetch().get() == "second"; }));
  EXPECT_TRUE(Eventually([&] { return Fetch().get() == "first"; }));
  second.reset();
  for (int read = 0; read < 4; ++read) EXPECT_EQ(Fetch().get(), "first");
  std::vector<BackendReport> backends;
  thread_.Call([&] { backends = client_->ReportBackends(); });
  ASSERT_EQ(backends.size(), 2);
  EXPECT_TRUE(backends[0].is_up);
  EXPECT_FALSE(backends[1].is_up);
  EXPECT_THAT(backends[1].name, EndsWith("127.0.0.2"));
}

TEST_F(ConnectionsTest, ASilentAddressGivesWayToTheNext) {
  TestOrigin origin({"127.0.0.2"});
  origin.Serve("/", "page");
  const Address silent{"127.0.0.1", origin.url().address.port};
  // The kernel ignores connections to a listener whose queue is full.
  const int listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const sockaddr_in address{
      AF_INET, htons(silent.port), {inet_addr(silent.host.c_str())}, {}};
  ASSERT_EQ(bind(listener, reinterpret_cast<const sockaddr*>(&address),
                 sizeof address),
            0);
  ASSERT_EQ(listen(listener, 0), 0);
  const RawSocket queued(silent);
  MakeClient(
      {.server = Named(origin), .look_up = [](const std::string& /*host*/) {
         return IpAddresses{"127.0.0.1", "127.0.0.3", "127.0.0.2"};
       }});
  EXPECT_EQ(Fetch().get(), "page");
  close(listener);
}

TEST_F(ConnectionsTest, ReadersShareOneLookUp) {
  TestOrigin origin;
  origin.Serve("/", "page");
  std::promise<void> answer;
  const auto look_ups = std::make_shared<std::atomic<int>>(0);
  MakeClient({.server = Named(origin),
              .look_up = [=, answered = answer.get_future().share()](
                             const std::string& /*host*/) {
                ++*look_ups;
                answered.wait();
                return IpAddresses{"127.0.0.1"};
              }});
  std::vector<std::future<std::string>> pages(8);
  for (auto& page : pages) page = Fetch();
  answer.set_value();
  for (auto& page : pages) EXPECT_EQ(page.get(), "page");
  EXPECT_EQ(*look_ups, 1);
}

TEST_F(ConnectionsTest, ALookUpThatHangsEndsAtTheTimeOut) {
  std::promise<void> answer;
  MakeClient({.server = {.address = {"origin.test", 1}},
              .timeout = 100ms,
              .look_up = [answered = answer.get_future().share()](
                             const std::string& /*host*/) {
                answered.wait();
                return IpAddresses();
              }});
  EXPECT_THAT(Fetch().get(), testing::HasSubstr("origin.test"));
}

TEST_F(ConnectionsTest, AConnectionIsNotUsedNearTheEndThatItsHintGives) {
  std::atomic<int> connections = 0;
  const RawServer origin([&](RawSocket& socket) {
    ++connections;
    while (!socket.ReadHead().empty())
      socket.Send(
          "HTTP/1.1 200 OK\r\nKeep-Alive: timeout=1, max=9\r\nContent-Length: "
          "2\r\n\r\nok");
  });
  MakeClient({.server = origin.url()});
  for (const char* method : {"GET", "GET", "POST"}) {
    EXPECT_EQ(Fetch({.method = method}).get(), "ok");
    std::this_thread::sleep_for(600ms);
  }
  EXPECT_EQ(connections, 3);
  thread_.Call([&] { client_.reset(); });
}

TEST_F(SiteTest, ASilentEventStreamOutlivesTheOriginTimeout) {
  const RawServer origin([](RawSocket& socket) {
    socket.ReadHead();
    socket.Send("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n");
    std::this_thread::sleep_for(2s);
    socket.Send("data: late\n\n");
  });
  const Daemon freshet = OrThrow(
      StartServe(origin.url(), {"--budget", "10", "--origin-timeout", "1s"}));
  RawSocket reader(freshet.listen);
  reader.Send(
      "GET /events HTTP/1.1\r\nHost: x\r\nAccept: text/event-stream\r\n\r\n");
  EXPECT_THAT(reader.ReadUntil("data: late\n\n"), EndsWith("data: late\n\n"));
}

}  // namespace
}  // namespace freshet
