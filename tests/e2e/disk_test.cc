// Copies on disk.

#include <atomic>
#include <csignal>
#include <filesystem>
#include <random>
#include <thread>

#include "absl/strings/str_cat.h"
#include "tests/support/namespaces.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::HasSubstr;

class DiskTest : public SiteTest {
 protected:
  // Stops the last run, if it is still there.
  void Serve(const BaseUrl& origin, std::vector<std::string> flags = {}) {
    if (site_.server.process) site_.server.process->Stop();
    flags.insert(flags.begin(), {"--budget", "100", "--changes", "notified",
                                 "--state-dir", state_.PathOf("")});
    site_.server = OrThrow(StartServe(origin, flags));
  }
  void ServeWithoutOrigin(std::vector<std::string> flags = {}) {
    Serve({.address = FreeAddress()}, std::move(flags));
  }
  HttpResponse Read(const std::string& target, Headers headers = {}) const {
    return Get(site_.server.listen, target, std::move(headers));
  }
  std::string AllStoredBytes() const {
    std::string bytes;
    for (const auto& file :
         std::filesystem::recursive_directory_iterator(state_.PathOf("")))
      if (file.is_regular_file()) bytes += ContentOf(file.path());
    return bytes;
  }

  Scratch state_;
};

TEST_F(DiskTest, CopiesAreServedWithoutTheOriginForAsLongAsTheyAllow) {
  origin_.Serve("/fresh", "fresh", {{"ETag", "\"1\""}});
  origin_.Serve(
      "/brief", "brief",
      {{"Cache-Control", "max-age=0, stale-if-error=3600"}, {"ETag", "\"1\""}});
  origin_.Serve(
      "/lenient", "lenient",
      {{"Cache-Control", "max-age=100, stale-if-error=3600"}, {"Age", "99"}});
  origin_.Serve(
      "/strict", "strict",
      {{"Cache-Control", "max-age=100, must-revalidate"}, {"Age", "99"}});
  origin_.Run(
      "/varied", [](const HttpRequest& request, const Responder& responder) {
        responder.Send({200,
                        {{"Cache-Control", "max-age=3600"}, {"Vary", "X-Team"}},
                        request.headers.Joined("X-Team")});
      });
  Serve(origin_.url());
  for (const char* target : {"/fresh", "/lenient", "/strict", "/brief"})
    Read(target);
  for (const char* team : {"red", "blue"}) Read("/varied", {{"X-Team", team}});

  ServeWithoutOrigin();
  EXPECT_TRUE(Eventually([&] { return Read("/strict").status >= 500; }));
  EXPECT_EQ(Read("/fresh").body, "fresh");
  EXPECT_EQ(Read("/fresh", {{"If-None-Match", "\"1\""}}).status, 304);
  EXPECT_EQ(Read("/lenient").body, "lenient");
  EXPECT_EQ(Read("/brief").body, "brief");
  for (const char* team : {"red", "blue"})
    EXPECT_EQ(Read("/varied", {{"X-Team", team}}).body, team);
  EXPECT_GE(Read("/varied", {{"X-Team", "green"}}).status, 500);
  EXPECT_GE(Metric(admin(), "freshet_disk_reads_total"), 4);
  EXPECT_GT(Metric(admin(), "freshet_disk_bytes"), 0);
}

TEST_F(DiskTest, APageThatChangedMeanwhileIsRenewedWithNoNotice) {
  origin_.Serve("/", "one");
  Serve(origin_.url());
  EXPECT_EQ(Read("/").body, "one");
  site_.server.process->Stop();
  origin_.Serve("/", "two");
  Serve(origin_.url());
  EXPECT_TRUE(Eventually([&] { return Read("/").body == "two"; }));
  ServeWithoutOrigin();
  EXPECT_EQ(Read("/").body, "two");
}

TEST_F(DiskTest, NothingPrivateIsWrittenAndAPageThatTurnsPrivateGoes) {
  origin_.Serve("/private", "secret-1", {{"Cache-Control", "private"}});
  origin_.Serve("/cookie", "secret-2", {{"Set-Cookie", "session=secret-3"}});
  origin_.Serve("/turns", "public-page");
  Serve(origin_.url(), {"--origin-header", "X-Key: secret-4"});
  for (const char* target : {"/private", "/cookie", "/turns"}) Read(target);
  Read("/turns", {{"Cookie", "session=secret-5"}});
  Read("/turns", {{"Authorization", "Bearer secret-6"}});
  origin_.Serve("/stays", "public-page");
  Read("/stays");
  origin_.Serve("/turns", "secret-7", {{"Cache-Control", "private"}});
  Post("/api/notify", R"({"paths": ["/turns"]})");
  EXPECT_TRUE(Eventually([&] { return Read("/turns").body == "secret-7"; }));

  ServeWithoutOrigin();
  EXPECT_GE(Read("/turns").status, 500);
  EXPECT_THAT(AllStoredBytes(), HasSubstr("public-page"));
  EXPECT_EQ(AllStoredBytes().find("secret-"), std::string::npos);
}

TEST_F(DiskTest, APurgeReachesCopiesThatAreOnlyOnDisk) {
  origin_.Serve("/tagged", "old", {{"Surrogate-Key", "news"}});
  for (const char* target : {"/named", "/folder/a", "/spared"})
    origin_.Serve(target, "old");
  Serve(origin_.url());
  for (const char* target : {"/tagged", "/named", "/folder/a", "/spared"})
    Read(target);
  ServeWithoutOrigin();
  EXPECT_EQ(
      Post(
          "/api/purge",
          R"({"paths": ["/named"], "prefixes": ["/folder/"], "tags": ["news"]})")
          .status,
      200);
  site_.server.process->Signal(SIGKILL);
  ServeWithoutOrigin();
  for (const char* target : {"/tagged", "/named", "/folder/a"})
    EXPECT_GE(Read(target).status, 500) << target;
  EXPECT_EQ(Read("/spared").body, "old");
}

TEST_F(DiskTest, AFileThatLostAPurgeIsNotUsed) {
  origin_.Serve("/", "purged");
  Serve(origin_.url());
  Read("/");
  site_.server.process->Stop();
  const std::string before = ContentOf(state_.PathOf("copies.sqlite"));
  ASSERT_THAT(before, HasSubstr("purged"));
  ServeWithoutOrigin();
  EXPECT_EQ(Send(admin(), {"PURGE", "/"}).status, 200);
  site_.server.process->Stop();
  state_.Write("copies.sqlite", before);
  ServeWithoutOrigin();
  EXPECT_GE(Read("/").status, 500);
  EXPECT_THAT(site_.server.process->output(),
              HasSubstr("may have missed a purge"));
}

TEST_F(DiskTest, ADamagedOrTornCopyIsAMiss) {
  const std::vector<std::function<void(std::string&)>> damages = {
      [](std::string& file) { file[file.find("the-body")] ^= 1; },
      [](std::string& file) { file[file.find("the-header")] ^= 1; },
      [](std::string& file) { file.resize(file.size() / 2); },
      [](std::string& file) {
        std::fill(file.begin() + 4096, file.end(), 'x');
      },
      [](std::string& file) { file = "not a database"; }};
  for (const auto& damage : damages) {
    origin_.Serve("/", "the-body", {{"X-Mark", "the-header"}});
    Serve(origin_.url());
    Send(admin(), {"PURGE", "/"});
    Read("/");
    site_.server.process->Stop();
    std::string file = ContentOf(state_.PathOf("copies.sqlite"));
    ASSERT_THAT(file, HasSubstr("the-body"));
    damage(file);
    state_.Write("copies.sqlite", file);
    origin_.Serve("/", "new");
    Serve(origin_.url());
    EXPECT_EQ(Read("/").body, "new");
    ServeWithoutOrigin();
    EXPECT_EQ(Read("/").body, "new");
  }
}

TEST_F(DiskTest, NewRulesApplyToOldCopiesAndNoRoomKeepsNone) {
  origin_.Serve("/a", "old");
  origin_.Serve("/b", "old");
  Serve(origin_.url());
  Read("/a");
  Read("/b");
  const Scratch files;
  ServeWithoutOrigin(
      {"--config",
       files.Write("config", "[[route]]\npath = \"/a\"\nbypass = true\n")});
  EXPECT_GE(Read("/a").status, 500);
  EXPECT_EQ(Read("/b").body, "old");
  ServeWithoutOrigin({"--max-disk", "0"});
  EXPECT_GE(Read("/b").status, 500);
  EXPECT_FALSE(std::filesystem::exists(state_.PathOf("copies.sqlite")));
}

TEST_F(DiskTest, TheDiskHoldsMoreThanMemoryButNoMoreThanItsLimit) {
  constexpr int kPages = 400;
  origin_.Run("/", [](const HttpRequest& request, const Responder& responder) {
    responder.Send({200,
                    {{"Cache-Control", "max-age=3600"}},
                    request.target + std::string(100'000, ' ')});
  });
  Serve(origin_.url(), {"--max-disk", "20MiB"});
  for (int page = 0; page < kPages; ++page) Read(absl::StrCat("/?", page));
  ServeWithoutOrigin({"--max-disk", "20MiB", "--max-objects", "10"});
  EXPECT_LT(AllStoredBytes().size(), 22 << 20);
  for (int page = kPages - 100; page < kPages; ++page) {
    const std::string target = absl::StrCat("/?", page);
    ASSERT_TRUE(Read(target).body == target + std::string(100'000, ' '))
        << target;
  }
}

TEST_F(DiskTest, AFullDiskStopsNothingButKeeping) {
  if (!RunsInNamespaces()) return;
  Shell("mount -t tmpfs -o size=12m disk " + state_.PathOf(""));
  for (const char* target : {"/purged", "/changed"})
    origin_.Serve(target, "old");
  origin_.Serve("/large", std::string(200'000, 'x'));
  Serve(origin_.url());
  Read("/purged");
  Read("/changed");
  Serve(origin_.url());
  Shell("cat /dev/zero >>" + state_.PathOf("filler") + " || true");
  for (int page = 0; page < 50; ++page)
    EXPECT_EQ(Read(absl::StrCat("/large?", page)).body.size(), 200'000);
  EXPECT_TRUE(
      site_.server.process->AwaitLine("not kept", std::chrono::seconds(30))
          .ok());
  origin_.Serve("/changed", "new");
  EXPECT_TRUE(Eventually([&] { return Read("/changed").body == "new"; }));
  EXPECT_EQ(Send(admin(), {"PURGE", "/purged"}).status, 200);
  site_.server.process->Signal(SIGKILL);

  std::filesystem::remove(state_.PathOf("filler"));
  ServeWithoutOrigin();
  EXPECT_NE(Read("/purged").body, "old");
  EXPECT_NE(Read("/changed").body, "old");
}

TEST_F(DiskTest, AStartOnAFullDiskKeepsItsCopies) {
  if (!RunsInNamespaces()) return;
  Shell("mount -t tmpfs -o size=12m disk " + state_.PathOf(""));
  origin_.Serve("/", "page");
  Serve(origin_.url());
  Read("/");
  site_.server.process->Stop();
  Shell("cat /dev/zero >>" + state_.PathOf("filler") + " || true");
  ServeWithoutOrigin();
  EXPECT_EQ(Read("/").body, "page") << site_.server.process->output();
}

// Pages that a thread keeps changing, purging and reading.
class Churn {
 public:
  static constexpr int kPages = 12;

  explicit Churn(TestOrigin& origin) {
    for (int page = 0; page < kPages; ++page) {
      origin.Run(PathOf(page), [this, page](const HttpRequest& /*request*/,
                                            const Responder& responder) {
        responder.Send({200,
                        {{"Cache-Control", "max-age=3600"},
                         {"Surrogate-Key", absl::StrCat("tag", page)}},
                        BodyOf(page, versions_[page])});
      });
    }
  }

  static std::string PathOf(int page) {
    return absl::StrCat("/", page, "/page");
  }

  // Goes on until the server is gone.
  void Run(const Daemon& server, unsigned seed) {
    std::mt19937 random(seed);
    for (bool is_up = true; is_up; ++steps_) {
      const int page = static_cast<int>(random() % kPages);
      const int version = ++versions_[page];
      const std::array orders = {
          absl::StrCat(R"({"paths": [")", PathOf(page), "\"]}"),
          absl::StrCat(R"({"prefixes": ["/)", page, "/\"]}"),
          absl::StrCat(R"({"tags": ["tag)", page, "\"]}")};
      const bool purges = random() % 3 != 0;
      const int status =
          Send(server.admin, {"POST",
                              purges ? "/api/purge" : "/api/notify",
                              {},
                              orders[random() % 3]})
              .status;
      if (purges && status == 200) least_versions_[page] = version;
      is_up = status != 0;
      if (random() % 4 != 0) Get(server.listen, PathOf(page));
    }
  }

  void Check(int page, const std::string& body) const {
    const int version = std::stoi(body);
    EXPECT_GE(version, least_versions_[page]) << "a purged page is back";
    EXPECT_TRUE(body == BodyOf(page, version)) << "the body is wrong";
  }
  int steps() const { return steps_; }

 private:
  static std::string BodyOf(int page, int version) {
    return absl::StrCat(version, " ",
                        std::string((version * 7919 + page) % 40'000,
                                    static_cast<char>('a' + page)));
  }

  std::array<std::atomic<int>, kPages> versions_ = {};
  std::array<int, kPages> least_versions_ = {};
  std::atomic<int> steps_ = 0;
};

TEST_F(DiskTest, TwoHundredKillsBringBackNoPurgedPageAndNoWrongBody) {
  constexpr int kRounds = 200;
  Churn churn(origin_);
  std::mt19937 random(1);
  int served = 0;
  for (int round = 0; round < kRounds && !HasFailure(); ++round) {
    Serve(origin_.url());
    {
      const int goal = churn.steps() + 1 + static_cast<int>(random() % 12);
      const std::jthread writer([&] { churn.Run(site_.server, round); });
      Eventually([&] { return churn.steps() >= goal; });
      site_.server.process->Signal(SIGKILL);
    }
    ServeWithoutOrigin();
    for (int page = 0; page < Churn::kPages; ++page) {
      const HttpResponse response = Read(Churn::PathOf(page));
      if (response.status != 200) continue;
      ++served;
      churn.Check(page, response.body);
    }
    site_.server.process->Signal(SIGKILL);
  }
  std::cout << churn.steps() << " changes, and " << served
            << " copies checked.\n";
  EXPECT_GT(served, kRounds * Churn::kPages / 3);
}

TEST_F(DiskTest, AfterADeployOpenPagesStillGetTheirImmutableFiles) {
  origin_.Serve("/app.1.js", "code",
                {{"Cache-Control", "max-age=31536000, immutable"}});
  origin_.Serve("/page", "page");
  Serve(origin_.url());
  Read("/app.1.js");
  Read("/page");
  for (const char* target : {"/app.1.js", "/page"})
    origin_.Run(target,
                [](const HttpRequest& /*request*/, const Responder& responder) {
                  responder.Send({404});
                });
  EXPECT_EQ(RunToEnd({SiblingProgram("freshet"), "notify", "--all", "--admin",
                      admin().ToString()})
                .exit_code,
            0);
  EXPECT_TRUE(Eventually([&] { return Read("/page").status == 404; }));
  EXPECT_TRUE(Eventually([&] {
    EXPECT_EQ(Read("/app.1.js").body, "code");
    return origin_.Requests("/app.1.js").size() > 1;
  }));
  EXPECT_TRUE(Eventually([&] {
    Read("/app.1.js");
    return Metric(admin(), "freshet_reads_total") > 50;
  }));
  // A page that is pushed is fetched before its first reader comes.
  const Scratch files;
  const size_t fetches = origin_.Requests("/app.1.js").size();
  Serve(origin_.url(),
        {"--config", files.Write("config", "[[route]]\nmode = \"push\"\n")});
  ASSERT_TRUE(Eventually(
      [&] { return origin_.Requests("/app.1.js").size() > fetches; }));
  EXPECT_EQ(Read("/app.1.js").body, "code");
  Send(admin(), {"PURGE", "/app.1.js"});
  EXPECT_EQ(Read("/app.1.js").status, 404);
}

}  // namespace
}  // namespace freshet
