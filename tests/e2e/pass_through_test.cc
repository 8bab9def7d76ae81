// The agent as a plain proxy, byte by byte.

#include <cstdlib>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::StartsWith;

class PassThroughTest : public SiteTest {
 protected:
  // The agents must let go of their connections before the origin can stop.
  ~PassThroughTest() override { site_ = {}; }

  void StartWith(std::function<void(RawSocket&)> serve) {
    raw_origin_ = std::make_unique<RawServer>(std::move(serve));
    StartFor(raw_origin_->url());
  }
  std::string Exchange(const std::string& request) {
    RawSocket reader(edge());
    reader.Send(request);
    return reader.ReadToEnd();
  }

  std::unique_ptr<RawServer> raw_origin_;
};

TEST_F(PassThroughTest, HopByHopHeadersStopAndTheReaderIsNamed) {
  origin_.Serve(
      "/a", "",
      {{"Connection", "X-Hop"}, {"X-Hop", "1"}, {"Surrogate-Key", "t"}});
  Start();
  const HttpResponse response = Get(edge(), "/a",
                                    {{"Cookie", "a=b"},
                                     {"Connection", "X-Mine"},
                                     {"X-Mine", "1"},
                                     {"X-Forwarded-For", "192.0.2.1"}});
  EXPECT_FALSE(response.headers.Has("X-Hop"));
  EXPECT_FALSE(response.headers.Has("Surrogate-Key"));
  const Headers seen = origin_.Requests("/a")[0].headers;
  EXPECT_FALSE(seen.Has("X-Mine"));
  EXPECT_EQ(seen.Joined("X-Forwarded-For"), "192.0.2.1, 127.0.0.1");
}

TEST_F(PassThroughTest, AChunkedUploadWaitsForContinueAndTheConnectionGoesOn) {
  origin_.Serve("/a", "done");
  Start();
  RawSocket reader(edge());
  reader.Send(
      "PUT /a HTTP/1.1\r\nHost: x\r\nExpect: "
      "100-continue\r\nTransfer-Encoding: chunked\r\n\r\n");
  EXPECT_THAT(reader.ReadHead(), StartsWith("HTTP/1.1 100"));
  reader.Send(
      "3;ext=1\r\nabc\r\n2\r\nde\r\n0\r\nCookie: in=trailer\r\n\r\n"
      "GET /a HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n");
  EXPECT_THAT(reader.ReadUntil("done"), StartsWith("HTTP/1.1 200"));
  EXPECT_THAT(reader.ReadToEnd(),
              AllOf(StartsWith("HTTP/1.1 200"), EndsWith("done")));
  EXPECT_EQ(origin_.Requests("/a")[0].body, "abcde");
  EXPECT_FALSE(origin_.Requests("/a")[0].headers.Has("Cookie"));
}

TEST_F(PassThroughTest, PipelinedBodiesOfAnySizeEndWhereTheirLengthsSay) {
  origin_.Serve("/a", "done");
  Start();
  const std::vector<size_t> sizes = {1, 0, 512, 8191, 8192, 8193, 100'000, 2};
  std::string requests;
  for (const size_t size : sizes) {
    absl::StrAppend(&requests,
                    "POST /a HTTP/1.1\r\nHost: x\r\nContent-Length: 0", size,
                    "\r\n\r\n", std::string(size, 'x'));
  }
  EXPECT_THAT(
      Exchange(requests + "HEAD /a HTTP/1.1\r\nHost: x\r\nCookie: a=b\r\n\r\n"
                          "GET /a HTTP/1.1\r\nHost: x\r\nCookie: "
                          "a=b\r\nConnection: close\r\n\r\n"),
      EndsWith("\r\n\r\ndone"));
  const std::vector<HttpRequest> seen = origin_.Requests("/a");
  ASSERT_EQ(seen.size(), sizes.size() + 2);
  for (size_t i = 0; i < sizes.size(); ++i) {
    EXPECT_EQ(seen[i].body, std::string(sizes[i], 'x'));
    EXPECT_EQ(seen[i].headers.Joined("Content-Length"), absl::StrCat(sizes[i]));
  }
}

TEST_F(PassThroughTest, AnOriginMayRefuseAnUploadBeforeItComes) {
  Start();
  EXPECT_THAT(
      Exchange("PUT /a HTTP/1.1\r\nHost: x\r\nExpect: "
               "100-continue\r\nContent-Length: 99999999\r\n\r\n"),
      AllOf(StartsWith("HTTP/1.1 413"), HasSubstr("Connection: close")));
}

TEST_F(PassThroughTest, AmbiguousFramingNeverReachesTheOrigin) {
  Start();
  for (const char* headers :
       {"Content-Length: 5\r\nTransfer-Encoding: chunked\r\n",
        "Transfer-Encoding: chunked\r\nContent-Length: 5\r\n",
        "Content-Length: 5\r\nContent-Length: 6\r\n", "Content-Length: +5\r\n",
        "Content-Length: 5, 6\r\n", "Transfer-Encoding: gzip\r\n",
        "Transfer-Encoding: chunked, identity\r\n",
        "Transfer-Encoding : chunked\r\n",
        "Transfer-Encoding: gzip, chunked\r\n", "X: y\nContent-Length: 5\r\n",
        "Host: y\r\n"}) {
    EXPECT_THAT(Exchange(absl::StrCat("POST /a HTTP/1.1\r\nHost: x\r\n",
                                      headers, "\r\n0\r\n\r\n")),
                StartsWith("HTTP/1.1 400"))
        << headers;
  }
  EXPECT_THAT(
      Exchange(
          "POST /a HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"),
      StartsWith("HTTP/1.1 400"));
  EXPECT_THAT(Exchange("POST /a HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: "
                       "chunked\r\n\r\nzz\r\n"),
              StartsWith("HTTP/1.1 400"));
  EXPECT_THAT(Exchange("GET /a HTTP/1.1\r\nHost: x/y\r\n\r\n"),
              StartsWith("HTTP/1.1 400"));
  EXPECT_THAT(origin_.Requests("/a"), IsEmpty());
}

TEST_F(PassThroughTest, InputPastALimitIsRefusedWithTheLimit) {
  Start();
  EXPECT_THAT(Exchange("GET /" + std::string(20'000, 'a') +
                       " HTTP/1.1\r\nHost: x\r\n\r\n"),
              AllOf(StartsWith("HTTP/1.1 414"), HasSubstr("16 KiB")));
  EXPECT_THAT(
      Exchange("GET / HTTP/1.1\r\nHost: x\r\nX: " + std::string(100'000, 'a')),
      AllOf(StartsWith("HTTP/1.1 431"), HasSubstr("64 KiB")));
}

TEST_F(PassThroughTest, TheReadersPortTakesNoPurge) {
  origin_.Serve("/a", "one");
  Start();
  Get(edge(), "/a");
  for (const char* method : {"PURGE", "BAN", "PURGEKEYS"}) {
    EXPECT_EQ(Send(edge(), {.method = method, .target = "/a"}).status, 405);
  }
  EXPECT_EQ(Get(edge(), "/purge/a").status, 404);
  EXPECT_EQ(Send(edge(), {.method = "POST",
                          .target = "/api/purge",
                          .body = R"({"all": true})"})
                .status,
            404);
  Get(edge(), "/a", {{"Cache-Control", "no-cache"}});
  EXPECT_EQ(origin_.Requests("/a").size(), 1);
}

TEST_F(PassThroughTest, ServerSentEventsArriveWhileTheResponseIsOpen) {
  StartWith([](RawSocket& socket) {
    socket.ReadHead();
    socket.Send(
        "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: "
        "one\n\n");
    socket.ReadToEnd();
  });
  for (const char* accept : {"text/event-stream", "*/*"}) {
    RawSocket reader(edge());
    reader.Send(absl::StrCat(
        "GET /events HTTP/1.1\r\nHost: x\r\nAccept: ", accept, "\r\n\r\n"));
    EXPECT_THAT(reader.ReadUntil("data: one\n\n"),
                AllOf(HasSubstr("Transfer-Encoding: chunked"),
                      EndsWith("data: one\n\n")));
  }
}

TEST_F(PassThroughTest, AWebSocketBecomesATunnel) {
  StartWith([](RawSocket& socket) {
    EXPECT_THAT(socket.ReadHead(), AllOf(HasSubstr("Upgrade: websocket"),
                                         HasSubstr("Connection: Upgrade")));
    socket.Send(
        "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: "
        "Upgrade\r\n\r\nhello;");
    socket.Send("echo " + socket.ReadUntil(";"));
  });
  RawSocket reader(edge());
  reader.Send(
      "GET /ws HTTP/1.1\r\nHost: x\r\nConnection: keep-alive, "
      "Upgrade\r\nUpgrade: websocket\r\n\r\n");
  EXPECT_THAT(reader.ReadHead(), AllOf(StartsWith("HTTP/1.1 101"),
                                       HasSubstr("Upgrade: websocket")));
  EXPECT_EQ(reader.ReadUntil(";"), "hello;");
  reader.Send("ping;");
  EXPECT_EQ(reader.ReadToEnd(), "echo ping;");
}

TEST_F(PassThroughTest, AResponseThatIsCutShortIsNotMadeWhole) {
  StartWith([](RawSocket& socket) {
    socket.ReadHead();
    socket.Send(
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n");
  });
  EXPECT_THAT(Exchange("GET / HTTP/1.1\r\nHost: x\r\nCookie: a=b\r\n\r\n"),
              AllOf(HasSubstr("abc"), Not(EndsWith("0\r\n\r\n"))));
}

constexpr size_t kGibibyte = size_t{1} << 30;

void SendGibibyte(const RawSocket& socket) {
  const std::string block(1 << 20, 'x');
  for (size_t sent = 0; sent < kGibibyte && socket.Send(block);)
    sent += block.size();
}

size_t CountUpToGibibyte(RawSocket& socket) {
  size_t received = 0;
  for (size_t more = 1; received < kGibibyte && more > 0; received += more)
    more = socket.ReadSome().size();
  return received;
}

TEST_F(PassThroughTest, AGibibytePassesEachWayInFlatMemory) {
  // ASan holds on to freed memory, which would look like growth.
  if (const char* options = std::getenv("ASAN_OPTIONS"))
    setenv("ASAN_OPTIONS",
           absl::StrCat(options, ":quarantine_size_mb=0").c_str(), 1);
  StartWith([](RawSocket& socket) {
    const bool is_upload = socket.ReadHead().starts_with("PUT");
    const size_t received = is_upload ? CountUpToGibibyte(socket) : 0;
    socket.Send(absl::StrCat(
        "HTTP/1.1 200 OK\r\nConnection: close\r\nCache-Control: "
        "max-age=60\r\nX-Received: ",
        received, "\r\nContent-Length: ", is_upload ? 0 : kGibibyte,
        "\r\n\r\n"));
    if (!is_upload) SendGibibyte(socket);
  });
  const size_t before = MemoryKib(*site_.agents[0].process, "VmHWM");
  RawSocket reader(edge());
  reader.Send(absl::StrCat("PUT /file HTTP/1.1\r\nHost: x\r\nContent-Length: ",
                           kGibibyte, "\r\n\r\n"));
  SendGibibyte(reader);
  EXPECT_THAT(reader.ReadHead(),
              HasSubstr(absl::StrCat("X-Received: ", kGibibyte)));
  reader.Send("GET /file HTTP/1.1\r\nHost: x\r\n\r\n");
  EXPECT_THAT(reader.ReadHead(), StartsWith("HTTP/1.1 200"));
  EXPECT_EQ(CountUpToGibibyte(reader), kGibibyte);

  const size_t after = MemoryKib(*site_.agents[0].process, "VmHWM");
  std::cout << "The agent's peak memory went from " << before << " to " << after
            << " KiB.\n";
  EXPECT_LT(after - before, 16 << 10);
}

}  // namespace
}  // namespace freshet
