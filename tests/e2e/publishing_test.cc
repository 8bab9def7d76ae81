// Published content, and the state directory that keeps it.

#include <sys/resource.h>

#include <chrono>
#include <csignal>
#include <future>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/namespaces.h"
#include "tests/support/python_client.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::HasSubstr;

class PublishingTest : public SiteTest {
 protected:
  void SetUp() override { Start(2, {"--state-dir", state_.PathOf("")}); }

  HttpResponse Publish(const std::string& path, const std::string& body) const {
    return Post("/api/publish", absl::StrCat(R"({"path": ")", path,
                                             R"(", "body": ")", body, R"("})"));
  }
  // With new agents, so that nothing can come from an edge's memory.
  void CrashAndStartAfresh() {
    site_.server.process->Signal(SIGKILL);
    site_ = {};
    SetUp();
  }

  // Writes past this offset fail, as on a full disk.
  void LimitFiles(rlim_t bytes) const {
    const rlimit limit{bytes, RLIM_INFINITY};
    ASSERT_EQ(
        prlimit(site_.server.process->pid(), RLIMIT_FSIZE, &limit, nullptr), 0);
  }

  Scratch state_;
};

TEST_F(PublishingTest, APageFromHttpGrpcOrTheCliReachesEveryEdgeWithNoFetch) {
  ASSERT_EQ(Publish("/a", "by HTTP").status, 200);
  EXPECT_TRUE(AllEdgesGet("/a", "by HTTP"));
  ASSERT_EQ(PythonClient(site_.server.listen).Call("publish", "/a"), "");
  EXPECT_TRUE(AllEdgesGet("/a", "by gRPC"));
  const Scratch files;
  const std::string bytes("\xFF\0\r\n", 4);
  EXPECT_EQ(RunToEnd({SiblingProgram("freshet"), "publish", "/a", "--file",
                      files.Write("a", bytes), "--header",
                      "Content-Type: image/png", "--admin", admin().ToString()})
                .output,
            "Published 4 bytes.\n");
  EXPECT_TRUE(AllEdgesGet("/a", bytes));
  EXPECT_EQ(Get(edge(), "/a").headers.Get("Content-Type"), "image/png");
  EXPECT_THAT(origin_.Requests("/a"), testing::IsEmpty());
}

TEST_F(PublishingTest, APageLastsThroughACrashAndUntilItIsPurged) {
  origin_.Serve("/a", "origin");
  ASSERT_EQ(Publish("/a", "published").status, 200);
  CrashAndStartAfresh();
  EXPECT_EQ(Get(edge(), "/a").body, "published");
  ASSERT_EQ(Post("/api/purge", R"({"paths": ["/a"]})").status, 200);
  EXPECT_EQ(Get(edge(), "/a").body, "origin");
  CrashAndStartAfresh();
  EXPECT_EQ(Get(edge(), "/a").body, "origin");
}

TEST_F(PublishingTest, APageThatEdgesCouldNotShareIsRefusedWithTheCause) {
  for (const auto& [members, cause] :
       {std::pair(R"("headers": {"Set-Cookie": "a=b"})", "ookie"),
        {R"("headers": {"Cache-Control": "private"})", "private"},
        {R"("headers": {"X": "a\r\nY: b"})", "control character"},
        {R"("status": 99)", "200 to 499"},
        {R"("bdoy": "")", "bdoy"}}) {
    const HttpResponse reply =
        Post("/api/publish",
             absl::StrCat(R"({"path": "/a", "body": "", )", members, "}"));
    EXPECT_EQ(reply.status, 400);
    EXPECT_THAT(reply.body, HasSubstr(cause));
  }
}

TEST_F(PublishingTest, AFullDiskRefusesAPublishAndLosesNothing) {
  ASSERT_EQ(Publish("/a", "kept").status, 200);
  LimitFiles(200'000);
  const std::string large(500'000, 'x');
  const HttpResponse refusal = Publish("/a", large);
  EXPECT_EQ(refusal.status, 507);
  EXPECT_THAT(refusal.body, HasSubstr("cannot write"));
  EXPECT_EQ(Get(edge(), "/a").body, "kept");

  LimitFiles(RLIM_INFINITY);
  EXPECT_EQ(Publish("/b", large).status, 200);
  CrashAndStartAfresh();
  EXPECT_EQ(Get(edge(), "/a").body, "kept");
  EXPECT_EQ(Get(edge(), "/b").body.size(), large.size());
}

TEST_F(PublishingTest, APurgeThatTheDiskRefusedCanBeRetried) {
  ASSERT_EQ(Publish("/a", "published").status, 200);
  LimitFiles(0);
  EXPECT_EQ(Post("/api/purge", R"({"paths": ["/a"]})").status, 507);
  LimitFiles(RLIM_INFINITY);
  EXPECT_EQ(Post("/api/purge", R"({"paths": ["/a"]})").status, 200);
  CrashAndStartAfresh();
  EXPECT_EQ(Get(edge(), "/a").status, 404);
}

TEST_F(PublishingTest, APurgeOfTheOldTagSparesAPublishThatRacesIt) {
  const auto publish = [&](const std::string& tag) {
    return Post("/api/publish",
                absl::StrCat(R"({"path": "/a", "headers": {"Cache-Tag": ")",
                             tag, R"("}, "body": ")", tag, R"("})"))
        .status;
  };
  for (int round = 0; round < 20; ++round) {
    ASSERT_EQ(publish("old"), 200);
    auto racer = std::async(std::launch::async, publish, "new");
    std::this_thread::sleep_for(std::chrono::microseconds(50 * round));
    ASSERT_EQ(Post("/api/purge", R"({"tags": ["old"]})").status, 200);
    ASSERT_EQ(racer.get(), 200);
    ASSERT_EQ(Get(edge(), "/a", {{"Host", absl::StrCat("site-", round)}}).body,
              "new");
  }
}

TEST_F(PublishingTest, APurgeOnOneHostTakesAPageForEveryHostFromThemAll) {
  ASSERT_EQ(Publish("/a", "published").status, 200);
  ASSERT_EQ(Get(edge(), "/a").body, "published");
  ASSERT_EQ(
      Post("/api/purge", R"({"paths": ["http://other.example/a"]})").status,
      200);
  EXPECT_EQ(Get(edge(), "/a").status, 404);
}

TEST_F(PublishingTest, AnEdgeWithoutItsServerDoesNotGoBackToTheOriginsPage) {
  origin_.Serve("/a", "origin");
  Post(
      "/api/publish",
      R"({"path": "/a", "body": "published", "headers": {"Cache-Control": "max-age=2"}})");
  ASSERT_EQ(Get(edge(), "/a").body, "published");
  site_.server.process->Signal(SIGKILL);
  EXPECT_TRUE(Eventually([&] { return Get(edge(), "/a").status == 503; }));
  EXPECT_THAT(origin_.Requests("/a"), testing::IsEmpty());
}

TEST_F(PublishingTest, ARestartResumesThePlan) {
  origin_.Serve("/a", "one");
  ASSERT_TRUE(Eventually([&] {
    Get(edge(), "/a");
    return absl::StrContains(Get(admin(), "/api/plan").body,
                             R"("mode":"push")");
  }));
  ASSERT_EQ(site_.server.process->Stop(), 0);
  site_ = {};
  SetUp();
  site_.agents[1] =
      OrThrow(StartAgent(origin_.url(), site_.server.listen, {"--all-pages"}));
  EXPECT_TRUE(Eventually([&] {
    return Metric(site_.agents[1].admin, "freshet_agent_updates_total") > 0;
  }));
  EXPECT_THAT(Get(edge(1), "/a").headers.Joined("Cache-Status"),
              HasSubstr("; hit"));
}

TEST_F(PublishingTest, ASecondServerOnTheDirectoryIsRefused) {
  EXPECT_THAT(
      ErrorOf(StartServer(origin_.url(),
                          {"--budget", "1", "--state-dir", state_.PathOf("")})),
      HasSubstr("in use by another server"));
}

TEST_F(SiteTest, APublishNeedsAStateDirectory) {
  Start(0);
  EXPECT_THAT(Post("/api/publish", R"({"path": "/a", "body": ""})").body,
              HasSubstr("--state-dir"));
}

TEST_F(SiteTest, APurgeOfEverythingCanKeepWhatIsPublished) {
  const Scratch state;
  Start(1, {"--state-dir", state.PathOf("")});
  origin_.Serve("/fetched", "old");
  ASSERT_EQ(
      Post("/api/publish", R"({"path": "/a", "body": "published"})").status,
      200);
  ASSERT_TRUE(AllEdgesGet("/a", "published") && AllEdgesGet("/fetched", "old"));
  origin_.Serve("/fetched", "new");
  EXPECT_EQ(RunToEnd({SiblingProgram("freshet"), "purge", "--all",
                      "--keep-published", "--admin", admin().ToString()})
                .exit_code,
            0);
  EXPECT_EQ(Get(edge(), "/fetched").body, "new");
  EXPECT_EQ(Get(edge(), "/a").body, "published");
  EXPECT_EQ(Post("/api/purge", R"({"all": true})").status, 200);
  EXPECT_EQ(Get(edge(), "/a").status, 404);
}

TEST(FullDiskTest, APurgeOfAPublishedPageWorksAndLasts) {
  if (!RunsInNamespaces()) return;
  const Scratch disk;
  Shell("mount -t tmpfs -o size=12m disk " + disk.PathOf(""));
  const auto fill = [&] {
    Shell("cat /dev/zero >>" + disk.PathOf("filler") + " || true");
  };
  TestOrigin origin;
  const auto start = [&] {
    return OrThrow(Deployment::Start(
        origin.url(), 1,
        {"--budget", "9", "--state-dir", disk.PathOf("state")}));
  };
  Deployment site = start();
  const auto post = [&](const std::string& route, const std::string& body) {
    return Send(site.server.admin,
                {.method = "POST", .target = "/api/" + route, .body = body})
        .status;
  };
  const auto publish = [&](const std::string& path, size_t size) {
    return post("publish",
                absl::StrCat(R"({"path": ")", path, R"(", "body": ")",
                             std::string(size, 'x'), R"("})"));
  };
  ASSERT_EQ(publish("/large", 4 << 20), 200);
  ASSERT_EQ(publish("/kept", 10), 200);
  for (int page = 0; page < 600; ++page)
    ASSERT_EQ(publish(absl::StrCat("/small/", page), 3000), 200);
  fill();
  EXPECT_EQ(publish("/more", 1 << 20), 507);
  fill();
  EXPECT_EQ(post("purge", R"({"paths": ["/large"]})"), 200);
  site.server.process->Signal(SIGKILL);
  site = {};
  fill();
  site = start();
  EXPECT_EQ(post("purge", R"({"prefixes": ["/small/"]})"), 200);
  site = {};
  site = start();
  EXPECT_EQ(Get(site.agents[0].listen, "/large").status, 404);
  EXPECT_EQ(Get(site.agents[0].listen, "/small/599").status, 404);
  EXPECT_EQ(Get(site.agents[0].listen, "/kept").status, 200);
  site = {};
  Shell("umount " + disk.PathOf(""));
}

}  // namespace
}  // namespace freshet
