#include "server/admin/webhooks.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>
#include <vector>

namespace freshet {
namespace {

using testing::UnorderedElementsAre;

std::vector<std::string> UrlsIn(const std::string& type,
                                const std::string& body) {
  const absl::StatusOr<Selector> selector =
      ReadWebhook({"POST", "/", {{"Content-Type", type}}, body});
  if (!selector.ok()) return {std::string(selector.status().message())};
  std::vector<std::string> urls;
  urls.reserve(selector->urls.size());
  for (const Url& url : selector->urls) urls.push_back(url.ToString());
  return urls;
}

TEST(WebhooksTest, UrlsAreFoundAnywhereInTheBody) {
  EXPECT_THAT(
      UrlsIn(
          "application/json",
          R"({"post":{"url":"https:\/\/example.com\/a","tags":[{"path":"/b"}],"title":"this / that","html":"<a href=\"/c\">c</a>"}})"),
      UnorderedElementsAre("example.com/a", "/b", "/c"));
  EXPECT_THAT(UrlsIn("application/x-www-form-urlencoded",
                     "payload=%7B%22a%22%3A+%22%2Fd%22%7D&page=%2Fe"),
              UnorderedElementsAre("/d", "/e"));
  EXPECT_THAT(UrlsIn("text/plain", "/f\r\n/g"),
              UnorderedElementsAre("/f", "/g"));
  EXPECT_THAT(UrlsIn("application/json", ""), testing::IsEmpty());
}

TEST(WebhooksTest, BadJsonIsRefused) {
  for (const std::string& body :
       {std::string("{\"a\":"), std::string(100'000, '[')})
    EXPECT_THAT(UrlsIn("application/json", body),
                testing::ElementsAre(testing::HasSubstr("not valid JSON")));
}

}  // namespace
}  // namespace freshet
