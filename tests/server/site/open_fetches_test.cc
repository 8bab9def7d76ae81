#include "server/site/open_fetches.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <optional>

namespace freshet {
namespace {

using namespace std::chrono_literals;

const Url kUrl{"example.com", "/a"};

TEST(OpenFetchesTest, AFetchIsHandedOverOnceWhenItIsDue) {
  OpenFetches fetches;
  fetches.Add(7, Instant(1s), {kUrl});
  EXPECT_EQ(fetches.TakeDue(Instant()), std::nullopt);
  EXPECT_EQ(fetches.TakeDue(Instant(1s)), 7);
  EXPECT_EQ(fetches.next_due(), kNever);
}

TEST(OpenFetchesTest, APurgeSpoilsOnlyAFetchThatHasLeft) {
  OpenFetches fetches;
  fetches.Add(1, Instant(), {kUrl});
  fetches.Add(2, Instant(1s), {kUrl});
  fetches.Start(Instant(), 1);
  fetches.Spoil(1);
  fetches.Spoil(2);
  fetches.Start(Instant(1s), 2);
  EXPECT_TRUE(fetches.Finish(1, nullptr).is_spoilt);
  EXPECT_FALSE(fetches.Finish(2, nullptr).is_spoilt);
}

TEST(OpenFetchesTest, AResponseIsCheckedAgainstTagsThatWereNamedInFlight) {
  OpenFetches fetches;
  for (ObjectId id = 0; id < 3; ++id) {
    fetches.Add(id, Instant(), {kUrl});
    fetches.Start(Instant(), id);
  }
  fetches.OnInvalidation({.tags = {"purged"}}, Invalidation::kPurge);
  fetches.OnInvalidation({.tags = {"noticed"}}, Invalidation::kNotice);
  const auto finish = [&](ObjectId id, const char* tag) {
    const HttpResponse response{200, {{"Cache-Tag", tag}}};
    const OpenFetch fetch = fetches.Finish(id, &response);
    return std::pair(fetch.is_spoilt, fetch.missed_notice);
  };
  EXPECT_EQ(finish(0, "purged"), std::pair(true, false));
  EXPECT_EQ(finish(1, "noticed"), std::pair(false, true));
  EXPECT_EQ(finish(2, "other"), std::pair(false, false));
}

}  // namespace
}  // namespace freshet
