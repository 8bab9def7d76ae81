#include "agent/esi/page_assembly.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>

#include "absl/strings/str_cat.h"
#include "agent/esi/assembled_page.h"
#include "cache/bodies/gzip.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

std::string Include(const std::string& src, const std::string& more = "") {
  return absl::StrCat("<esi:include src=\"", src, "\" ", more, "/>");
}

class PageAssemblyTest : public testing::Test {
 protected:
  static std::shared_ptr<const StoredCopy> Template(const std::string& body,
                                                    Headers headers = {}) {
    return std::make_shared<StoredCopy>(
        Copy{.version = 1,
             .headers = std::move(headers),
             .body = std::make_shared<std::string>(body),
             .is_template = true});
  }

  // The page at /dir/page, or the error.
  std::string Assemble(const std::string& body) {
    PageAssembly assembly({"h", "/dir/page"}, Template(body));
    waves_.clear();
    while (!assembly.done()) {
      const std::vector<PageAssembly::Request> requests =
          assembly.TakeRequests();
      waves_.push_back(requests.size());
      for (const auto [id, url] : requests) {
        const auto found = parts_.find(url->ToString());
        assembly.Supply(id, found == parts_.end() ? nullptr : found->second);
      }
    }
    return assembly.status().ok() ? assembly.Body()
                                  : ErrorOf(assembly.status());
  }

  std::map<std::string, std::shared_ptr<const StoredCopy>> parts_ = {
      {"h/a", Template("A")}, {"h/dir/b?x=1&y", Template("B")}};
  std::vector<size_t> waves_;
};

TEST_F(PageAssemblyTest, IncludesAreAskedForTogetherAndPutInPlace) {
  parts_["h/sub/n"] = Template("(" + Include("../a") + ")");
  EXPECT_EQ(Assemble(Include("/a") + "-" + Include("b?x=1&amp;y") +
                     Include("https://h/sub/n") + "."),
            "A-B(A).");
  EXPECT_THAT(waves_, ElementsAre(3, 1));
}

TEST_F(PageAssemblyTest, MarkupIsRemovedAndOrdinaryCommentsAreNotTouched) {
  EXPECT_EQ(Assemble("1<esi:remove>x" + Include("/none") +
                     "</esi:remove>2<esi:comment text='a > b'/>3"),
            "123");
  EXPECT_EQ(Assemble("<!--esi [" + Include("/a") + "] -->-->"), " [A] -->");
  const std::string untouched =
      "<!-- " + Include("/a") + " --><![CDATA[" + Include("/a") + "]]><es";
  EXPECT_EQ(Assemble(untouched), untouched);
  EXPECT_EQ(Assemble("<esi:include data-src='/x'\nsrc = '/a'></esi:include>"),
            "A");
  EXPECT_EQ(
      Assemble(
          "1<esi:include/><esi:vars>2</esi:vars><esi:comment text=don't/>3"),
      "12<esi:comment text=don't/>3");
}

TEST_F(PageAssemblyTest, AFailedIncludeTriesItsAltThenContinuesOrFailsThePage) {
  parts_["h/gone"] = std::make_shared<StoredCopy>(Copy{.status = 404});
  EXPECT_EQ(Assemble(Include("/gone", "alt='/a'")), "A");
  EXPECT_EQ(
      Assemble("1" + Include("/gone", "alt='/none' onerror='continue'") + "2"),
      "12");
  EXPECT_EQ(Assemble(Include("/gone")),
            "cannot include /gone: its status is 404");
  EXPECT_THAT(Assemble(Include("file:///etc/passwd")),
              HasSubstr("not an http or https URL"));
  parts_["h/outer"] = Template("x" + Include("/gone") + Include("/gone"));
  EXPECT_EQ(Assemble(Include("/outer", "alt='/a'") + "2"), "A2");
  EXPECT_EQ(Assemble("1" + Include("/outer", "onerror='continue'") + "2"),
            "12");
}

TEST_F(PageAssemblyTest, ACycleEndsCleanly) {
  parts_["h/loop"] = Template("x" + Include("/dir/page"));
  EXPECT_THAT(Assemble(Include("/loop")), HasSubstr("includes itself"));
  EXPECT_EQ(Assemble("1" + Include("", "onerror='continue'")), "1");
  EXPECT_EQ(Assemble(Include("/a") + Include("/a")), "AA");
}

TEST_F(PageAssemblyTest, DepthCountAndSizeHaveLimits) {
  for (int level = 0; level < 5; ++level)
    parts_[absl::StrCat("h/", level)] =
        Template(Include(absl::StrCat("/", level + 1)));
  parts_["h/5"] = Template("deep");
  EXPECT_EQ(Assemble(Include("/1")), "deep");
  EXPECT_THAT(Assemble(Include("/0")), HasSubstr("limit of 5"));

  std::string many;
  for (int i = 0; i < 500; ++i) many += Include("/a");
  EXPECT_EQ(Assemble(many).size(), 500);
  EXPECT_THAT(Assemble(many + Include("/a")),
              HasSubstr("limit of 500 includes"));

  parts_["h/big"] = Template(std::string(9 << 20, 'x'));
  EXPECT_THAT(Assemble(Include("/big") + Include("/big")),
              HasSubstr("limit of 16 MiB"));
}

TEST_F(PageAssemblyTest, AGzippedPartIsUnpacked) {
  parts_["h/z"] =
      Template(Gzip("z" + Include("/a")), {{"Content-Encoding", "gzip"}});
  parts_["h/br"] = Template("?", {{"Content-Encoding", "br"}});
  EXPECT_EQ(Assemble(Include("/z")), "zA");
  EXPECT_THAT(Assemble(Include("/br")), HasSubstr("Content-Encoding"));
}

TEST_F(PageAssemblyTest, ATemplateIsParsedOnceForEachVersion) {
  const auto first = Template(Include("/a"));
  const StoredCopy renewed(Copy{.version = 1, .is_template = true},
                           first.get());
  EXPECT_EQ(first->Markup({"h", "/"}), renewed.Markup({"h", "/"}));
  EXPECT_EQ(renewed.Markup({"h", "/"})->includes.size(), 1);
}

TEST(AssembledPageTest, ItsHeadersHoldForEveryPart) {
  const Copy page{.version = 1,
                  .headers = {{"Cache-Control", "max-age=60, s-maxage=600"},
                              {"ETag", "\"t\""},
                              {"Last-Modified", "x"}}};
  Copy fragment{.version = 2,
                .headers = {{"Cache-Control", "max-age=100, must-revalidate"},
                            {"Vary", "Accept-Language"}}};
  const auto headers = [&](const std::string& body, bool is_degraded = false) {
    return AssembledPage(body, {&page, &fragment}, is_degraded, Instant(10s),
                         absl::Time())
        .headers;
  };
  EXPECT_EQ(headers("a").Get("Cache-Control"),
            "max-age=50, s-maxage=90, must-revalidate");
  EXPECT_EQ(headers("a").Get("Vary"), "Accept-Language");
  EXPECT_FALSE(headers("a").Has("Last-Modified"));
  EXPECT_EQ(headers("a").Get("ETag"), headers("a").Get("ETag"));
  EXPECT_NE(headers("a").Get("ETag"), headers("b").Get("ETag"));
  EXPECT_EQ(headers("a", true).Get("Cache-Control"), "no-store");
  fragment.version = 0;
  fragment.headers.Add("Set-Cookie", "csrf=1");
  EXPECT_EQ(headers("a").Get("Set-Cookie"), "csrf=1");
  EXPECT_EQ(headers("a").Get("Cache-Control"), "private, no-store");
}

}  // namespace
}  // namespace freshet
