// Event streams and long polls on live routes.

#include <chrono>
#include <deque>
#include <future>

#include "absl/strings/match.h"
#include "tests/support/event_reader.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

class LiveTest : public SiteTest {
 protected:
  void StartLive(int agents = 1, std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--config", scratch_.Write("live.toml", R"(
      [[route]]
      path = "/live/*"
      live = true
    )")});
    Start(agents, flags);
  }
  void AddAgent(const std::vector<std::string>& flags) {
    site_.agents.push_back(
        OrThrow(StartAgent(origin_.url(), site_.server.listen, flags)));
  }
  void Notify(const std::string& path) const {
    Post("/api/notify", absl::StrCat(R"({"paths": [")", path, R"("]})"));
  }
  void Change(const std::string& path, std::string body, Headers headers = {}) {
    origin_.Serve(path, std::move(body), std::move(headers));
    Notify(path);
  }
  bool ListenersComeTo(int count, size_t agent = 0) const {
    return Eventually([&] {
      return Metric(site_.agents[agent].admin, "freshet_agent_listeners") ==
             count;
    });
  }
  std::future<HttpResponse> Poll(const std::string& path,
                                 const std::string& tag, int seconds) const {
    return std::async(std::launch::async, [=, this] {
      return Get(
          edge(), path,
          {{"If-None-Match", tag}, {"Prefer", absl::StrCat("wait=", seconds)}});
    });
  }

  Scratch scratch_;
};

TEST_F(LiveTest, AStreamHasThePresentVersionAndThenEachLaterOne) {
  origin_.Serve("/live/a", "one\n\nid: 7",
                {{"Access-Control-Allow-Origin", "*"}});
  StartLive();
  EventReader reader(edge(), "/live/a");
  EXPECT_THAT(reader.head(),
              AllOf(HasSubstr("Content-Type: text/event-stream"),
                    HasSubstr("X-Accel-Buffering: no"),
                    HasSubstr("Access-Control-Allow-Origin: *")));
  EXPECT_EQ(reader.NextText(), "one\n\nid: 7");
  EXPECT_EQ(origin_.Requests("/live/a").at(0).headers.Get("Accept"), "*/*");
  for (const char* body : {"two", "three"}) {
    Change("/live/a", body, {{"Access-Control-Allow-Origin", "*"}});
    EXPECT_EQ(reader.NextText(), body);
  }
  origin_.Serve("/live/a", "four", {{"Access-Control-Allow-Origin", "*"}});
  Post("/api/purge", R"({"paths": ["/live/a"]})");
  EXPECT_EQ(reader.NextText(), "four");

  // Other sites may no longer read it, so they must ask again.
  Change("/live/a", "five");
  EXPECT_EQ(reader.NextText(), "end");
}

TEST_F(LiveTest, AListenerThatHasThePresentVersionIsNotSentItAtAnyEdge) {
  origin_.Serve("/live/a", "one");
  StartLive(2);
  EventReader first(edge(0), "/live/a");
  first.Next();
  EventReader again(edge(1), "/live/a", {{"Last-Event-ID", first.last_id()}});
  EventReader stranger(edge(1), "/live/a", {{"Last-Event-ID", "17"}});
  EXPECT_EQ(stranger.NextText(), "one");
  Change("/live/a", "two");
  EXPECT_EQ(again.NextText(), "two");
  EXPECT_EQ(
      EventReader(edge(1), "/live/a", {{"Last-Event-ID", first.last_id()}})
          .NextText(),
      "two");
}

TEST_F(LiveTest, ASlowListenerSkipsToTheNewestVersionAndHoldsUpNobody) {
  const auto body = [](int version) {
    return absl::StrCat(version, std::string(300'000, ' '));
  };
  origin_.Serve("/live/a", body(0));
  StartLive();
  EventReader slow(edge(), "/live/a");
  EventReader quick(edge(), "/live/a");
  quick.Next();
  constexpr int kLast = 20;
  for (int version = 1; version <= kLast; ++version) {
    Change("/live/a", body(version));
    ASSERT_EQ(std::stoi(quick.NextText()), version);
  }
  int events = 1;
  while (std::stoi(slow.NextText()) != kLast) ++events;
  EXPECT_LE(events, 4);
}

TEST_F(LiveTest, APageThatIsRemovedOrBecomesPrivateEndsItsStreamForGood) {
  StartLive();
  for (const HttpResponse& end :
       {HttpResponse{404}, HttpResponse{410, {{"Cache-Control", "max-age=60"}}},
        HttpResponse{403},
        HttpResponse{200, {{"Cache-Control", "private"}}, "secret"}}) {
    const std::string path = absl::StrCat("/live/", end.status);
    origin_.Serve(path, "one");
    EventReader reader(edge(), path);
    reader.Next();
    origin_.Run(path,
                [end](const HttpRequest& /*request*/,
                      const Responder& responder) { responder.Send(end); });
    Post("/api/purge", absl::StrCat(R"({"paths": [")", path, R"("]})"));
    EXPECT_EQ(reader.NextText(), "gone: " + path);
    EXPECT_EQ(reader.NextText(), "end");
    EXPECT_EQ(EventReader(edge(), path, {{"Last-Event-ID", reader.last_id()}})
                  .status(),
              204);
    EventReader newcomer(edge(), path);
    EXPECT_EQ(newcomer.status(), end.status);
    EXPECT_THAT(newcomer.head(), Not(HasSubstr("text/event-stream")));
  }
  EXPECT_TRUE(ListenersComeTo(0));
}

TEST_F(LiveTest, ABodyThatIsNotTextIsAnnounced) {
  origin_.Serve("/live/a", "\x89PNG one", {{"Content-Type", "image/png"}});
  StartLive();
  EventReader reader(edge(), "/live/a");
  EXPECT_EQ(reader.NextText(), "changed: /live/a");
  Change("/live/a", "\x89PNG two", {{"Content-Type", "image/png"}});
  EXPECT_EQ(reader.NextText(), "changed: /live/a");
}

TEST_F(LiveTest, AStreamOutlastsAFailingOriginAndALostServer) {
  origin_.Run("/live/a",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(HttpResponse{500});
              });
  StartLive();
  EventReader reader(edge(), "/live/a");
  EXPECT_EQ(reader.status(), 200);
  Change("/live/a", "one");
  EXPECT_EQ(reader.NextText(), "one");
  site_.server.process->Stop();
  origin_.Serve("/live/a", "two");
  EXPECT_EQ(reader.NextText(), "two");
}

TEST_F(LiveTest, WhileTheOriginFailsALongPollWaitsAndAnotherSiteTriesAgain) {
  origin_.Run("/live/a",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(HttpResponse{503});
              });
  StartLive();
  EventReader foreign(edge(), "/live/a", {{"Origin", "http://app.example"}});
  EXPECT_THAT(
      foreign.head(),
      AllOf(HasSubstr(" 200 "), HasSubstr("Allow-Origin: http://app.example")));
  EXPECT_EQ(foreign.NextText(), "end");
  std::future<HttpResponse> held = Poll("/live/a", "\"old\"", 600);
  ASSERT_TRUE(ListenersComeTo(1));
  Change("/live/a", "one");
  EXPECT_EQ(held.get().body, "one");
}

TEST_F(LiveTest, EachListenerKeepsToItsOwnVariantEvenIfThePageBeginsToVary) {
  origin_.Serve("/live/a", "for all");
  StartLive();
  EventReader german(edge(), "/live/a", {{"Accept-Language", "de"}});
  EventReader french(edge(), "/live/a", {{"Accept-Language", "fr"}});
  EXPECT_EQ(german.NextText(), "for all");
  EXPECT_EQ(french.NextText(), "for all");
  for (const std::string version : {"1", "2"}) {
    origin_.Run("/live/a", [version](const HttpRequest& request,
                                     const Responder& responder) {
      responder.Send(HttpResponse{
          200,
          {{"Cache-Control", "max-age=60"}, {"Vary", "Accept-Language"}},
          request.headers.Joined("Accept-Language") + version});
    });
    Notify("/live/a");
    EXPECT_EQ(german.NextText(), "de" + version);
    EXPECT_EQ(french.NextText(), "fr" + version);
  }
}

TEST_F(LiveTest, AListenerWhoseGetWouldPassIsNeverGivenTheSharedPage) {
  origin_.Run("/live/a", [](const HttpRequest& request,
                            const Responder& responder) {
    const Headers& headers = request.headers;
    responder.Send(HttpResponse{200,
                                {},
                                absl::StrCat("for ", headers.Joined("Cookie"),
                                             headers.Joined("Authorization"),
                                             headers.Joined("X-Api-Key"))});
  });
  StartLive(1, {"--lifetime", "1m"});
  EventReader guest(edge(), "/live/a");
  EXPECT_EQ(guest.NextText(), "for ");
  for (const char* name : {"Cookie", "Authorization", "X-Api-Key"}) {
    EXPECT_EQ(
        EventReader(edge(), "/live/a", {{name, "id=1"}}).socket().ReadToEnd(),
        "for id=1");
    EXPECT_EQ(EventReader(edge(), "/live/a",
                          {{name, "id=1"}, {"Last-Event-ID", guest.last_id()}})
                  .status(),
              204);
  }
}

TEST_F(LiveTest, APageOfFragmentsFollowsEachOfThemUntilOneIsPrivate) {
  const Headers esi = {{"Content-Type", "text/html"},
                       {"Surrogate-Control", "content=\"ESI/1.0\""}};
  origin_.Serve("/live/page", R"(<esi:include src="/a"/>)", esi);
  origin_.Serve("/a", "a1");
  origin_.Serve("/b", "b1");
  StartLive();
  EventReader reader(edge(), "/live/page");
  EXPECT_EQ(reader.NextText(), "a1");
  Change("/a", "a2");
  EXPECT_EQ(reader.NextText(), "a2");
  Change("/live/page", R"(<esi:include src="/a"/> <esi:include src="/b"/>)",
         esi);
  EXPECT_EQ(reader.NextText(), "a2 b1");
  EventReader member(edge(), "/live/page", {{"Cookie", "session=1"}});
  EXPECT_EQ(member.NextText(), "a2 b1");
  Change("/b", "b2", {{"Cache-Control", "max-age=60"}, {"Vary", "Cookie"}});
  EXPECT_EQ(reader.NextText(), "a2 b2");
  EXPECT_EQ(member.NextText(), "gone: /live/page");
  Change("/b", "secret", {{"Cache-Control", "private"}});
  EXPECT_EQ(reader.NextText(), "gone: /live/page");
}

TEST_F(LiveTest, OneStreamCarriesSeveralPagesAndResumesEach) {
  origin_.Serve("/live/a", "a1", {{"Access-Control-Allow-Origin", "*"}});
  origin_.Serve("/live/b", "b1");
  StartLive();
  const std::string target =
      "/_freshet/live?url=/live/a&url=%2Flive%2Fb%3Fx%3D1";
  EventReader reader(edge(), target);
  EXPECT_THAT(reader.head(), Not(HasSubstr("Access-Control")));
  EXPECT_THAT((std::vector{reader.NextText(), reader.NextText()}),
              testing::UnorderedElementsAre("/live/a: a1", "/live/b?x=1: b1"));
  Change("/live/a", "a2");
  EXPECT_EQ(reader.NextText(), "/live/a: a2");

  EventReader again(edge(), target, {{"Last-Event-ID", reader.last_id()}});
  Change("/live/a", "secret", {{"Cache-Control", "private"}});
  EXPECT_EQ(again.NextText(), "gone: /live/a");
  origin_.Serve("/live/b", "b2");
  Notify("/live/b?x=1");
  EXPECT_EQ(again.NextText(), "/live/b?x=1: b2");
}

TEST_F(LiveTest, AStreamOfSeveralPagesReachesOnlyPathsThatARouteNames) {
  StartLive(1, {"--live"});
  std::string many;
  for (int i = 0; i < 33; ++i) absl::StrAppend(&many, "url=/live/", i, "&");
  for (const std::string& query : std::vector<std::string>{
           "url=/admin", "url=/live/../admin", "url=/live/%252e%252e/admin",
           "url=http://other.example/live/a", "", many}) {
    EventReader reader(edge(), "/_freshet/live?" + query);
    EXPECT_EQ(reader.status(), 400) << query;
    EXPECT_THAT(
        reader.socket().ReadToEnd(),
        HasSubstr(query.empty() || query == many ? "1 to 32" : "live = true"));
  }
  EXPECT_THAT(origin_.Requests("/admin"), testing::IsEmpty());
  EXPECT_EQ(EventReader(edge(), "/_freshet/live?url=/live/%0Adata:x").status(),
            204);
}

TEST_F(LiveTest, ALongPollIsHeldUntilAChangeOrItsTimeIsUp) {
  origin_.Run("/live/a",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(HttpResponse{200, {}, "one"});
              });
  StartLive(1, {"--lifetime", "1m"});
  const std::string tag = Get(edge(), "/live/a").headers.Joined("ETag");
  EXPECT_EQ(Poll("/live/a", "\"old\"", 600).get().body, "one");
  const Instant start = Now();
  const HttpResponse unchanged = Poll("/live/a", tag, 1).get();
  EXPECT_GE(Now() - start, 1s);
  EXPECT_EQ(unchanged.status, 304);
  EXPECT_THAT(unchanged.headers.Joined("Cache-Status"), HasSubstr("hit"));

  std::future<HttpResponse> held = Poll("/live/a", tag, 600);
  ASSERT_TRUE(ListenersComeTo(1));
  Change("/live/a", "two");
  const HttpResponse changed = held.get();
  EXPECT_EQ(changed.body, "two");

  held = Poll("/live/a", changed.headers.Joined("ETag"), 600);
  ASSERT_TRUE(ListenersComeTo(1));
  EXPECT_EQ(site_.agents[0].process->Stop(), 0);
  EXPECT_EQ(held.get().status, 304);
}

TEST_F(LiveTest, ListenersHaveALimitOfTheirOwnAndAreCounted) {
  origin_.Serve("/live/a", "one");
  StartLive(0);
  AddAgent(
      {"--max-connections", "4", "--max-listeners", "20", "--threads", "2"});
  const std::string tag = Get(edge(), "/live/a").headers.Joined("ETag");
  std::deque<EventReader> streams;
  std::deque<RawSocket> polls;
  for (int i = 1; i <= 10; ++i) {
    ASSERT_EQ(streams.emplace_back(edge(), "/live/a").NextText(), "one");
    polls.emplace_back(edge()).Send(
        absl::StrCat("GET /live/a HTTP/1.1\r\nHost: example.com\r\nPrefer: "
                     "wait=600\r\nIf-None-Match: ",
                     tag, "\r\n\r\n"));
    ASSERT_TRUE(ListenersComeTo(2 * i));
  }
  EXPECT_THAT(EventReader(edge(), "/live/a").head(),
              AllOf(HasSubstr(" 503 "), HasSubstr("Retry-After")));
  EXPECT_EQ(Get(edge(), "/live/a").body, "one");
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Get(admin(), "/api/status").body,
                             "\"listeners\":20");
  }));
  EXPECT_TRUE(Eventually([&] {
    return Metric(site_.agents[0].admin, "freshet_agent_events_total") >= 10;
  }));

  streams.clear();
  polls.clear();
  EXPECT_TRUE(ListenersComeTo(0));
  EXPECT_EQ(EventReader(edge(), "/live/a").NextText(), "one");
}

TEST_F(LiveTest, ListenersBelowARelayFollowAPolledPageAndAreCounted) {
  origin_.Serve("/live/a", "one");
  StartLive(0, {"--changes", "polled"});
  const Address relay = FreeAddress();
  AddAgent({"--relay-listen", relay.ToString()});
  const Daemon child = OrThrow(StartAgent(origin_.url(), relay));
  EventReader reader(child.listen, "/live/a");
  EXPECT_EQ(reader.NextText(), "one");
  origin_.Serve("/live/a", "two");
  EXPECT_EQ(reader.NextText(), "two");
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Get(admin(), "/api/status").body,
                             "\"listeners\":1");
  }));
}

TEST_F(LiveTest, APageThatMustBeCheckedEachTimeReachesAllItsListeners) {
  const auto serve = [&](const std::string& body) {
    origin_.Serve("/live/a", body,
                  {{"Cache-Control", "no-cache"}, {"ETag", '"' + body + '"'}});
  };
  serve("one");
  StartLive();
  std::deque<EventReader> readers;
  for (int i = 0; i < 5; ++i)
    EXPECT_EQ(readers.emplace_back(edge(), "/live/a").NextText(), "one");
  serve("two");
  for (EventReader& reader : readers) EXPECT_EQ(reader.NextText(), "two");
}

TEST_F(LiveTest, AQuietStreamIsKeptAlive) {
  origin_.Serve("/live/a", "one");
  StartLive(0);
  AddAgent({"--idle-timeout", "1s"});
  EventReader reader(edge(), "/live/a");
  reader.Next();
  EXPECT_EQ(reader.socket().ReadUntil("\n"), ":\n");
}

TEST(OwnEventStreamTest, PassesThroughEvenOnALiveRoute) {
  const RawServer origin([](RawSocket& socket) {
    socket.ReadHead();
    socket.Send(
        "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\nid: "
        "1\ndata: its own\n\n");
    socket.ReadToEnd();
  });
  const Daemon serve =
      OrThrow(StartServe(origin.url(), {"--live", "--budget", "10"}));
  for (int i = 0; i < 3; ++i) {
    EventReader reader(serve.listen, "/events");
    EXPECT_EQ(reader.NextText(), "its own");
    EXPECT_EQ(reader.last_id(), "1");
  }
}

}  // namespace
}  // namespace freshet
