// Misses that are slow, large, private or oddly written, with real processes.

#include <atomic>
#include <chrono>
#include <deque>
#include <future>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cache/bodies/gzip.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

constexpr size_t kMiB = 1 << 20;
constexpr const char* kKept =
    "HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\n";

std::string RequestFor(const std::string& target,
                       const std::string& headers = "") {
  return absl::StrCat("GET ", target, " HTTP/1.1\r\nHost: example.com\r\n",
                      headers, "\r\n");
}

// Reads a response whose body ends the connection, and returns the body's size.
size_t Download(const Address& edge, const std::string& target) {
  RawSocket reader(edge);
  reader.Send(absl::StrCat("GET ", target, " HTTP/1.0\r\n\r\n"));
  reader.ReadHead();
  size_t size = 0;
  for (std::string piece; !(piece = reader.ReadSome()).empty();)
    size += piece.size();
  return size;
}

class MissTest : public SiteTest {
 protected:
  ~MissTest() override {
    Release();
    site_ = {};
  }

  // The origin runs `respond` for each request, on a connection of its own.
  void StartWith(std::function<void(RawSocket&)> respond, int agents = 1,
                 const std::vector<std::string>& flags = {}) {
    raw_origin_.emplace(
        [this, respond = std::move(respond)](RawSocket& socket) {
          while (!socket.ReadHead().empty()) {
            ++requests_;
            respond(socket);
          }
        });
    StartFor(raw_origin_->url(), agents, flags);
  }

  void Release() {
    is_released_ = true;
    is_released_.notify_all();
  }
  void AwaitRelease() const { is_released_.wait(false); }

  std::atomic<int> requests_ = 0;
  std::atomic<bool> is_released_ = false;
  std::optional<RawServer> raw_origin_;
};

TEST_F(MissTest, ARangeOfAColdBodyIsSentAsSoonAsItsBytesHaveCome) {
  StartWith([&](RawSocket& socket) {
    socket.Send(absl::StrCat(kKept, "Content-Length: ", 12 * kMiB,
                             "\r\n\r\n0123456789"));
    AwaitRelease();
    socket.Send(std::string(12 * kMiB - 10, 'x'));
  });
  const HttpResponse start = Get(edge(), "/clip", {{"Range", "bytes=0-1"}});
  EXPECT_EQ(start.status, 206);
  EXPECT_EQ(start.body, "01");
  EXPECT_EQ(start.headers.Get("Content-Range"), "bytes 0-1/12582912");
  EXPECT_EQ(Get(edge(), "/clip", {{"Range", "bytes=7-9"}}).body, "789");
  EXPECT_EQ(Get(edge(), "/clip", {{"Range", "bytes=20000000-"}}).status, 416);
  Release();
  EXPECT_EQ(Get(edge(), "/clip", {{"Range", "bytes=-3"}}).body, "xxx");
  EXPECT_EQ(requests_, 1);
}

TEST_F(MissTest, SlowDownloadsLeaveRoomToKeepASmallPage) {
  raw_origin_.emplace([&](RawSocket& socket) {
    for (std::string head; !(head = socket.ReadHead()).empty(); ++requests_) {
      const bool is_small = head.starts_with("GET /small");
      socket.Send(
          absl::StrCat(kKept, "Content-Length: ", is_small ? 20'000 : 15 * kMiB,
                       "\r\n\r\n", std::string(10'000, 'x')));
      is_small ? std::this_thread::sleep_for(std::chrono::milliseconds(20))
               : AwaitRelease();
      socket.Send(std::string(10'000, 'x'));
    }
  });
  // The room for large bodies is then a whole number of them.
  StartFor(raw_origin_->url(), 1,
           {"--max-memory", "281MiB", "--origin-concurrency", "100"});
  std::deque<RawSocket> readers;
  for (int i = 0; i < 70; ++i) {
    readers.emplace_back(edge()).Send(RequestFor(absl::StrCat("/large/", i)));
    readers.back().ReadHead();
  }
  for (int read = 0; read < 5; ++read)
    EXPECT_EQ(Get(edge(), "/small").body.size(), 20'000);
  EXPECT_EQ(requests_, 1);
}

TEST_F(MissTest,
       ReadersWhoStallHoldOnlyTheirShareOfMemoryAndAllGetTheirBodies) {
  origin_.Serve("/file", std::string(8 * kMiB, 'x'),
                {{"Content-Type", "video/mp4"}});
  Start(0);
  site_.agents.push_back(OrThrow(StartAgent(origin_.url(), site_.server.listen,
                                            {"--max-memory", "128MiB"})));
  std::deque<RawSocket> readers;
  for (int i = 0; i < 30; ++i) {
    const std::string target = absl::StrCat("/file?", i);
    ASSERT_EQ(Download(edge(), target), 8 * kMiB);
    readers.emplace_back(edge()).Send(
        absl::StrCat("GET ", target, " HTTP/1.0\r\n\r\n"));
    readers.back().ReadHead();
  }
  const Address& agent = site_.agents[0].admin;
  EXPECT_LE(Metric(agent, "freshet_agent_owned_bytes"), 100 * kMiB);
  EXPECT_GT(
      Metric(agent, R"(freshet_bounds_reached_total{bound="body_memory"})"), 0);
  for (RawSocket& reader : readers) {
    size_t size = 0;
    for (std::string piece; !(piece = reader.ReadSome()).empty();)
      size += piece.size();
    EXPECT_EQ(size, 8 * kMiB);
  }
}

TEST_F(MissTest, EveryWaitingReaderGetsTheStartOfAColdPageBeforeItsEnd) {
  StartWith(
      [this](RawSocket& socket) {
        socket.Send(absl::StrCat(kKept, "Content-Length: 20008\r\n\r\n",
                                 std::string(20'000, '.'), "half"));
        AwaitRelease();
        socket.Send("rest");
      },
      2);
  std::deque<RawSocket> readers;
  for (const size_t index : {0, 0, 1, 1}) {
    readers.emplace_back(edge(index)).Send(RequestFor("/"));
    EXPECT_THAT(readers.back().ReadUntil("half"),
                AllOf(HasSubstr("Content-Length: 20008"), EndsWith("half")));
  }
  Release();
  for (RawSocket& reader : readers) EXPECT_EQ(reader.ReadUntil("rest"), "rest");
  readers.front().Send(RequestFor("/"));
  EXPECT_THAT(readers.front().ReadUntil("halfrest"), HasSubstr("Freshet; hit"));
  EXPECT_EQ(requests_, 1);
}

TEST_F(MissTest, ASlowSingleUseLinkIsAskedForOnceAndMayOutlastTheTimeout) {
  StartWith(
      [this](RawSocket& socket) {
        if (requests_ > 1)
          return static_cast<void>(
              socket.Send("HTTP/1.1 410 Gone\r\nContent-Length: 0\r\n\r\n"));
        socket.Send(
            "HTTP/1.1 200 OK\r\nCache-Control: private, "
            "no-store\r\nContent-Length: 8\r\n\r\n");
        for (int piece = 0; piece < 8;
             ++piece, std::this_thread::sleep_for(200ms))
          socket.Send("x");
      },
      1, {"--origin-timeout", "1s"});
  EXPECT_EQ(Get(edge(), "/once").body, "xxxxxxxx");
  EXPECT_EQ(requests_, 1);
}

TEST_F(MissTest, ABodyThatStallsIsCutShortAndNotKept) {
  StartWith(
      [this](RawSocket& socket) {
        socket.Send(absl::StrCat(
            kKept, "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"));
        if (requests_ > 1) socket.Send("4\r\nrest\r\n0\r\n\r\n");
      },
      1, {"--origin-timeout", "300ms"});
  RawSocket reader(edge());
  reader.Send(RequestFor("/"));
  EXPECT_THAT(reader.ReadToEnd(), EndsWith("half\r\n"));
  EXPECT_TRUE(AllEdgesGet("/", "halfrest"));
}

TEST_F(MissTest, AnEndlessResponseEndsAtTheOriginWhenItsReaderLeaves) {
  std::atomic<bool> has_ended = false;
  StartWith([&](RawSocket& socket) {
    socket.Send(
        "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: "
        "1\n\n");
    socket.ReadToEnd();
    has_ended = true;
  });
  {
    RawSocket reader(edge());
    reader.Send(RequestFor("/events"));
    EXPECT_THAT(reader.ReadUntil("data: 1"), EndsWith("data: 1"));
  }
  const Instant left_at = Now();
  EXPECT_TRUE(Eventually([&] { return has_ended.load(); }));
  EXPECT_LT(Now() - left_at, 20s) << "the origin's own patience ran out";
  EXPECT_EQ(requests_, 1);
}

TEST_F(MissTest, EarlyHintsArePassedOnAheadOfAResponseWithNoReasonPhrase) {
  StartWith(
      [this](RawSocket& socket) {
        socket.Send(
            "HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n");
        AwaitRelease();
        socket.Send(
            "HTTP/1.1 200\r\nCache-Control: max-age=60\r\nContent-Length: "
            "4\r\n\r\npage");
      },
      0);
  site_.agents.push_back(OrThrow(
      StartAgent(raw_origin_->url(), site_.server.listen, {"--early-hints"})));
  RawSocket reader(edge());
  reader.Send(RequestFor("/"));
  EXPECT_THAT(reader.ReadHead(),
              AllOf(StartsWith("HTTP/1.1 103"),
                    HasSubstr("Link: </a.css>; rel=preload")));
  Release();
  EXPECT_THAT(reader.ReadUntil("page"),
              AllOf(StartsWith("HTTP/1.1 200 OK"), HasSubstr("Date: "),
                    Not(HasSubstr("Link"))));
}

TEST_F(MissTest,
       LaxResponsesAreServedWhetherOrNotTheyPassThroughAndBrokenOnesAreNot) {
  const std::vector<std::pair<std::string, bool>> responses = {
      {"HTTP/1.1 200 OK\nContent-Length: 4\n\npage", true},
      {"HTTP/1.1 200\nTransfer-Encoding: chunked\r\n\n2\npa\n2\r\nge\n0\n\n",
       true},
      {"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0002  \r\npa\r\n "
       "2\t; a=b\r\nge\r\n000 \r\nX: y\n\r\n",
       true},
      {"HTTP/1.1 200 OK\r\nTransfer-Encoding: "
       "chunked\r\n\r\n2\r\npage\r\n0\r\n\r\n",
       false},
      {"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0 "
       "4\r\npage\r\n0\r\n\r\n",
       false},
      {"HTTP/1.1 200 OK\r\nX: a\rb\r\nContent-Length: 4\r\n\r\npage", false},
      {"SSH-2.0-OpenSSH\r\n", false}};
  std::atomic<size_t> index = 0;
  std::atomic<bool> is_bytewise = false;
  StartWith([&](RawSocket& socket) {
    const std::string& text = responses[index].first;
    const size_t step = is_bytewise ? 1 : text.size();
    for (size_t sent = 0; sent < text.size();
         sent += step, std::this_thread::sleep_for(200us))
      socket.Send(text.substr(sent, step));
  });
  for (; index < responses.size(); ++index) {
    for (int round = 0; round < 4; ++round) {
      is_bytewise = round >= 2;
      const HttpResponse response =
          Get(edge(), absl::StrCat("/", index.load(), "/", round),
              round % 2 == 0 ? Headers() : Headers{{"Authorization", "x"}});
      EXPECT_EQ(response.status == 200, responses[index].second)
          << index << " " << round << response.body;
      if (response.status == 200) {
        EXPECT_EQ(response.body, "page");
      }
    }
  }
  site_ = {};
  raw_origin_.reset();
}

TEST_F(MissTest, RequestsAreStillReadStrictly) {
  Start();
  RawSocket reader(edge());
  reader.Send("GET / HTTP/1.1\nHost: example.com\r\n\r\n");
  EXPECT_THAT(reader.ReadHead(), StartsWith("HTTP/1.1 400"));
}

TEST_F(MissTest, AReaderWhoReadsNothingHoldsUpNobodyAndFillsNoMemory) {
  const std::string piece(kMiB, 'x');
  std::atomic<size_t> sent = 0;
  StartWith([&, piece](RawSocket& socket) {
    const bool is_private = requests_ == 1;
    const size_t pieces = is_private ? 1000 : 12;
    socket.Send(absl::StrCat(kKept,
                             is_private ? "Cache-Control: private\r\n" : "",
                             "Content-Length: ", pieces * kMiB, "\r\n\r\n"));
    for (size_t i = 0; i < pieces && socket.Send(piece); ++i)
      sent += is_private ? 1 : 0;
  });
  RawSocket private_reader(edge());
  private_reader.Send(RequestFor("/private"));
  private_reader.ReadHead();
  RawSocket shared_reader(edge());
  shared_reader.Send("GET /shared HTTP/1.0\r\n\r\n");
  shared_reader.ReadHead();
  EXPECT_EQ(Download(edge(), "/shared"), 12 * kMiB);
  EXPECT_EQ(shared_reader.ReadToEnd().size(), 12 * kMiB);
  EXPECT_EQ(requests_, 2);
  EXPECT_LT(sent, 100);
  site_ = {};
  raw_origin_.reset();
}

TEST_F(MissTest, FortyLargeColdFilesStayWithinTheMemoryLimits) {
  StartWith(
      [piece = std::string(kMiB, 'x')](RawSocket& socket) {
        socket.Send(
            absl::StrCat(kKept, "Content-Length: ", 15 * kMiB, "\r\n\r\n"));
        for (int i = 0; i < 15; ++i) socket.Send(piece);
      },
      0, {"--max-memory", "128MiB"});
  site_.agents.push_back(OrThrow(StartAgent(
      raw_origin_->url(), site_.server.listen, {"--max-memory", "128MiB"})));
  std::vector<std::future<size_t>> sizes(40);
  for (size_t file = 0; file < sizes.size(); ++file)
    sizes[file] = std::async(std::launch::async, Download, edge(),
                             absl::StrCat("/", file));
  for (std::future<size_t>& size : sizes) EXPECT_EQ(size.get(), 15 * kMiB);
  EXPECT_EQ(requests_, 40);
#ifndef __SANITIZE_ADDRESS__
  EXPECT_LT(MemoryKib(*site_.server.process, "VmHWM"), 128 << 10);
  EXPECT_LT(MemoryKib(*site_.agents[0].process, "VmHWM"), 128 << 10);
#endif
}

TEST_F(MissTest, AGzippedBodyOfAnySizeIsUnpackedWithinTheAgentsMemory) {
  std::string packed;
  const std::string member = Gzip(std::string(50 * kMiB, 'x'));
  for (int i = 0; i < 10; ++i) packed += member;
  origin_.Serve("/bomb", packed, {{"Content-Encoding", "gzip"}});
  Start(0);
  site_.agents.push_back(OrThrow(StartAgent(origin_.url(), site_.server.listen,
                                            {"--max-memory", "64MiB"})));
  for (int read = 0; read < 2; ++read)
    EXPECT_EQ(Download(edge(), "/bomb"), 500 * kMiB);
  EXPECT_EQ(origin_.Requests("/bomb").size(), 1);
#ifndef __SANITIZE_ADDRESS__
  EXPECT_LT(MemoryKib(*site_.agents[0].process, "VmHWM"), 64 << 10);
#endif
}

TEST_F(MissTest, AStreamedPageIsPackedForAReaderWhoTakesGzip) {
  const std::string page(kMiB, 'x');
  origin_.Serve("/", page, {{"Content-Type", "text/html"}, {"ETag", "\"1\""}});
  Start();
  const HttpResponse response = Get(edge(), "/", {{"Accept-Encoding", "gzip"}});
  EXPECT_EQ(response.headers.Joined("ETag"), "W/\"1\"");
  EXPECT_EQ(response.headers.Joined("Vary"), "Accept-Encoding");
  EXPECT_TRUE(Gunzip(response.body, kMiB).value_or("") == page);
}

}  // namespace
}  // namespace freshet
