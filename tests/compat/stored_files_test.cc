// What users stored with a release opens whole.

#include <filesystem>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::HasSubstr;

const std::string kFolder = FRESHET_SOURCE_DIR "/tests/compat/";

// The file was written by a server that had four busy objects and two published
// pages.
class StateFormat1Test : public SiteTest {
 protected:
  void StartFromFile() {
    std::filesystem::copy_file(kFolder + "state_format_1.sqlite",
                               state_.PathOf("state.sqlite"),
                               std::filesystem::copy_options::skip_existing);
    site_ = {};
    Start(1, {"--state-dir", state_.PathOf("")});
  }

  Scratch state_;
};

TEST_F(StateFormat1Test, PublishedPagesOpenWholeInEveryRun) {
  for (int run = 0; run < 2; ++run) {
    StartFromFile();
    const HttpResponse everywhere =
        Get(edge(), "/published", {{"X-Forwarded-Proto", "https"}});
    EXPECT_EQ(everywhere.body, std::string("bytes \0\xFF end", 12));
    EXPECT_EQ(everywhere.headers.Get("Content-Type"), "application/x-example");
    const HttpResponse on_one_host = Get(edge(), "/caf%c3%a9?a=1");
    EXPECT_EQ(on_one_host.status, 410);
    EXPECT_EQ(on_one_host.body, "gone");
    EXPECT_EQ(Get(edge(), "/caf%c3%a9?a=1", {{"Host", "other.example"}}).status,
              404);
  }
  Post("/api/purge", R"({"tags": ["kept"]})");
  EXPECT_EQ(Get(edge(), "/published").status, 404);
}

TEST_F(StateFormat1Test, ObjectsResumeWithTheirVariantsAndRates) {
  origin_.Serve("/plain", "plain");
  origin_.Serve("/varied", "varied",
                {{"Vary", "Accept-Language, X-Forwarded-Proto, X-Tier"}});
  StartFromFile();
  const json::value plan =
      OrThrow(ParseJsonObject(Get(admin(), "/api/plan?order=url").body));
  std::vector<std::string> objects;
  for (const json::value& object : ArrayAt(plan, "objects")) {
    EXPECT_GT(NumberAt(object, "request_rate"), 1);
    objects.push_back(TextAt(object, "path") + " " + TextAt(object, "variant"));
  }
  EXPECT_THAT(objects,
              testing::UnorderedElementsAre(
                  "/plain ", HasSubstr("accept-language:de\n"),
                  HasSubstr("accept-language:en\n"),
                  testing::AllOf(HasSubstr("accept-language:fr\n"),
                                 HasSubstr("x-forwarded-proto:https\n"))));
}

TEST(ReleasedConfigTest, AFileWithEveryKindOfValueIsValid) {
  for (const auto& [program, file] : {std::pair("freshet-server", "server"),
                                      {"freshet-server", "sites"},
                                      {"freshet-agent", "agent"}}) {
    EXPECT_EQ(RunToEnd({SiblingProgram(program), "--check-config", "--config",
                        absl::StrCat(kFolder, "released_", file, ".toml")})
                  .output,
              "The settings are valid.\n");
  }
}

}  // namespace
}  // namespace freshet
