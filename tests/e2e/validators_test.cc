// The validators that readers hold, in revalidations and in conditional writes.

#include <atomic>

#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

class ValidatorsTest : public SiteTest {
 protected:
  // A document that takes a write only with its very tag, which each save
  // moves.
  void ServeDocument(const std::string& weakness = "") {
    origin_.Run("/doc", [=, this](const HttpRequest& request,
                                  const Responder& responder) {
      const std::string tag = absl::StrCat(weakness, "\"", saves_.load(), "\"");
      if (request.method == "PUT") {
        const bool matches = request.headers.Get("If-Match") == tag;
        if (matches) ++saves_;
        return responder.Send(HttpResponse{matches ? 204 : 412});
      }
      responder.Send(HttpResponse{
          request.headers.ListHas("If-None-Match", tag) ? 304 : 200,
          {{"Cache-Control", "max-age=3600"},
           {"Content-Type", "text/plain"},
           {"ETag", tag}},
          request.headers.ListHas("If-None-Match", tag)
              ? ""
              : std::string(999, 'a')});
    });
  }
  std::string ReadTag(const std::string& coding = "identity") const {
    return Get(edge(), "/doc", {{"Accept-Encoding", coding}})
        .headers.Joined("ETag");
  }
  int Put(const std::string& tag, size_t index = 0) const {
    return Send(edge(index), {"PUT", "/doc", {{"If-Match", tag}}, "x"}).status;
  }

  std::atomic<int> saves_ = 0;
};

TEST_F(ValidatorsTest, AWriteSucceedsAfterASaveOfTheSameBytes) {
  ServeDocument();
  Start();
  ReadTag();
  ++saves_;
  Post("/api/notify", R"({"paths": ["/doc"]})");
  ASSERT_TRUE(Eventually([&] {
    ReadTag();
    return origin_.Requests("/doc").size() > 1;
  }));
  // The first fetch after the save may still be on its way to the edge.
  Post("/api/purge", R"({"paths": ["/other"]})");
  EXPECT_EQ(Put(ReadTag()), 204);
}

TEST_F(ValidatorsTest, ReadersComeToSeeTheNewTagAndTheOldOneStillWorks) {
  ServeDocument();
  Start(1, {"--changes", "polled"});
  ReadTag();
  ++saves_;
  EXPECT_TRUE(Eventually([&] { return ReadTag() == "\"1\""; }));
  EXPECT_EQ(Put("\"0\""), 204);
}

TEST_F(ValidatorsTest, AWriterWhoIsRefusedReadsThePresentTagNext) {
  ServeDocument();
  Start();
  const std::string old = ReadTag();
  ++saves_;
  EXPECT_EQ(Put(old), 412);
  EXPECT_EQ(Put(ReadTag()), 204);
}

TEST_F(ValidatorsTest, ATagThatOurCompressionMadeWeakWorksAtAnyEdge) {
  ServeDocument();
  Start(2);
  for (const size_t index : {0, 1}) {
    const std::string tag = ReadTag("gzip");
    ASSERT_THAT(tag, testing::StartsWith("W/"));
    EXPECT_EQ(Put(tag, index), 204);
    EXPECT_EQ(Put(tag, index), 412);
  }
}

TEST_F(ValidatorsTest, ATagThatTheOriginMadeWeakStaysSo) {
  ServeDocument("W/");
  Start(2);
  for (const size_t index : {0, 1}) EXPECT_EQ(Put(ReadTag("gzip"), index), 204);
}

TEST_F(ValidatorsTest, AReturningBrowserGetsANewPolicyWhetherOrNotTheTagMoved) {
  const auto release = [&](const std::string& tag, const std::string& policy) {
    origin_.Serve("/a", "page",
                  {{"ETag", tag}, {"Content-Security-Policy", policy}});
    Post("/api/notify", R"({"paths": ["/a"]})");
    HttpResponse response;
    EXPECT_TRUE(Eventually([&] {
      response = Get(edge(), "/a", {{"If-None-Match", "\"1\""}});
      return response.headers.Get("Content-Security-Policy") == policy;
    }));
    return response.status;
  };
  Start();
  EXPECT_EQ(release("\"1\"", "img-src a"), 304);
  EXPECT_EQ(release("\"1\"", "img-src b"), 304);
  EXPECT_EQ(release("\"2\"", "img-src c"), 200);
}

}  // namespace
}  // namespace freshet
