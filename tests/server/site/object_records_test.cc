#include "server/site/object_records.h"

#include <gtest/gtest.h>

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

auto FieldsOf(const Copy& copy) {
  return std::tuple(copy.version, copy.status, copy.headers, *copy.body,
                    copy.born, copy.lifetime.fresh,
                    copy.lifetime.stale_while_revalidate,
                    copy.lifetime.stale_if_error, copy.lifetime.immutable,
                    copy.refresh_headers, copy.is_template, copy.is_published,
                    copy.validators);
}

Copy CopyNumber(uint32_t n) {
  constexpr std::array<size_t, 4> kSizes = {0, 127, 16 << 10, (16 << 10) + 1};
  return {
      .version = UINT64_MAX - n,
      .status = 200 + static_cast<int>(n % 300),
      .headers = {{"Content-Type", absl::StrCat("text/x-", n % 50)},
                  {"Date", absl::StrCat("Sun, 06 Nov 1994 08:49:", 10 + n % 50,
                                        " GMT")},
                  // Not as we would spell them.
                  {"Expires", absl::StrCat("Mon, 06 Nov 1994 08:49:",
                                           10 + n % 50, " GMT")},
                  {"Expires", absl::StrCat("Sunday, 06-Nov-94 08:49:",
                                           10 + n % 50, " GMT")},
                  {"etag", absl::StrCat(n)},
                  {"ETag", ""},
                  // Enough to fill the dictionary.
                  {absl::StrCat("X-", n), std::string(2000, '\xff')}},
      .body =
          std::make_shared<std::string>(kSizes[n % 4], static_cast<char>(n)),
      .born = Instant(1s * n - 5s),
      .lifetime = {1ns * n, 24h, 1ms, n % 2 == 0},
      .refresh_headers = {{"Accept-Language", absl::StrCat("l", n)}},
      .is_template = n % 3 == 0,
      .is_published = n % 5 == 0,
      .validators = {.origin_tag = n % 7 == 0 ? "\"a\"" : "",
                     .former_tag = n % 13 == 0 ? "\"b\"" : "",
                     .has_replicas = n % 11 == 0}};
}

TEST(ObjectRecordsTest, GivesBackExactlyWhatItWasGiven) {
  constexpr ObjectId kObjects = 1000;
  const auto key = [](ObjectId id) {
    return ObjectKey{{"example.com", "/" + std::string(id, 'a')},
                     absl::StrCat(id)};
  };
  const std::vector<std::string> tags = {"news", std::string(200, 't')};
  ObjectRecords records;
  for (ObjectId id = 0; id < kObjects; ++id) {
    records.Add(id, key(id), CopyNumber(id + 1).refresh_headers);
    records.Set(id, tags, std::make_shared<Copy>(CopyNumber(id)), id % 7 == 0);
  }
  for (ObjectId id = 0; id < kObjects; ++id) {
    const Copy given = CopyNumber(id);
    ASSERT_TRUE(FieldsOf(*records.CopyOf(id)) == FieldsOf(given)) << id;
    ASSERT_EQ(records.KeyOf(id).url(), key(id).url);
    ASSERT_EQ(records.KeyOf(id).variant, key(id).variant);
    ASSERT_EQ(records.RefreshHeadersOf(id), given.refresh_headers);
    ASSERT_EQ(records.TagsOf(id), tags);
    ASSERT_EQ(records.VersionOf(id), given.version);
    ASSERT_EQ(records.ContentTypeOf(id), given.headers.Get("Content-Type"));
    ASSERT_GT(records.MemoryBytesOf(id), key(id).size() + given.body->size());
    records.Remove(id);
  }
  EXPECT_EQ(records.body_bytes(), 0);
}

TEST(ObjectRecordsTest, ThoseWhoHoldACopyShareItAndKeepItWhenItIsDropped) {
  ObjectRecords records;
  records.Add(7, {{"example.com", "/"}}, {});
  EXPECT_FALSE(records.Has(6));
  records.Set(7, {}, std::make_shared<Copy>(CopyNumber(1)));
  const std::shared_ptr<const Copy> held = records.CopyOf(7);
  EXPECT_EQ(records.CopyOf(7), held);

  records.Set(7, {}, nullptr);
  EXPECT_EQ(records.CopyOf(7), nullptr);
  EXPECT_EQ(records.VersionOf(7), std::nullopt);
  EXPECT_EQ(records.RefreshHeadersOf(7), held->refresh_headers);
  EXPECT_TRUE(FieldsOf(*held) == FieldsOf(CopyNumber(1)));
}

}  // namespace

}  // namespace freshet
