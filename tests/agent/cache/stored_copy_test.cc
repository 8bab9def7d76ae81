#include "agent/cache/stored_copy.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "cache/bodies/gzip.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

const std::string kText(1000, 'a');
const Headers kWantsGzip = {{"Accept-Encoding", "gzip"}};

std::shared_ptr<const StoredCopy> Store(Headers headers,
                                        const std::string& body,
                                        const StoredCopy* earlier = nullptr) {
  headers.Add("Content-Type", "text/html; charset=utf-8");
  headers.Add("ETag", "\"a\"");
  return std::make_shared<StoredCopy>(
      Copy{.version = 1,
           .headers = std::move(headers),
           .body = std::make_shared<std::string>(body),
           .lifetime = {.fresh = 60s}},
      earlier);
}

Reply Answer(const std::shared_ptr<const StoredCopy>& stored,
             const Headers& request) {
  return StoredCopy::Answer(stored, request, Instant(2500ms), {});
}

std::string Head(const Reply& reply) { return std::string(reply.head); }

TEST(StoredCopyTest, AHitSaysItsAgeAndTheTimeLeft) {
  EXPECT_EQ(Answer(Store({}, "x"), {}).more_headers,
            "Age: 2\r\nCache-Status: Freshet; hit; ttl=57\r\n");
}

TEST(StoredCopyTest, IsCompressedOnceForEachVersion) {
  const auto stored = Store({}, kText);
  const Reply reply = Answer(stored, kWantsGzip);
  EXPECT_EQ(*Gunzip(reply.body, 1000), kText);
  EXPECT_THAT(Head(reply), AllOf(HasSubstr("Content-Encoding: gzip"),
                                 HasSubstr("ETag: W/\"a\""),
                                 HasSubstr("Vary: Accept-Encoding")));
  const Reply renewed = Answer(Store({}, "", stored.get()), kWantsGzip);
  EXPECT_EQ(static_cast<const void*>(renewed.body.data()), reply.body.data());
  EXPECT_EQ(Answer(stored, {}).body, kText);
}

TEST(StoredCopyTest, AGzippedOriginServesReadersWithoutGzipToo) {
  const auto stored = Store({{"Content-Encoding", "gzip"}}, Gzip(kText));
  const Reply plain = Answer(stored, {});
  EXPECT_EQ(plain.body, kText);
  EXPECT_THAT(Head(plain), AllOf(HasSubstr("Content-Length: 1000"),
                                 Not(HasSubstr("Content-Encoding"))));
  EXPECT_EQ(Answer(stored, kWantsGzip).body, Gzip(kText));
}

TEST(StoredCopyTest, AResumedDownloadNeverMixesEncodings) {
  Headers request = {{"Accept-Encoding", "gzip"}, {"Range", "bytes=2-4"}};
  EXPECT_EQ(Answer(Store({}, kText), request).body, "aaa");
  request.Add("If-Range", "\"a\"");
  EXPECT_THAT(Head(Answer(Store({}, kText), request)),
              StartsWith("HTTP/1.1 200"));
}

TEST(StoredCopyTest, NoTransformIsLeftAlone) {
  EXPECT_EQ(
      Answer(Store({{"Cache-Control", "no-transform"}}, kText), kWantsGzip)
          .body,
      kText);
}

TEST(StoredCopyTest, AnswersConditionsAndRanges) {
  const auto stored = Store({}, "0123456789");
  const Reply unchanged =
      Answer(stored, {{"If-None-Match", "\"a\""}, {"Range", "bytes=2-4"}});
  EXPECT_THAT(Head(unchanged),
              AllOf(StartsWith("HTTP/1.1 304"), HasSubstr("ETag")));
  EXPECT_EQ(unchanged.body, "");
  const Reply part = Answer(stored, {{"Range", "bytes=2-4"}});
  EXPECT_THAT(Head(part), AllOf(StartsWith("HTTP/1.1 206"),
                                HasSubstr("Content-Range: bytes 2-4/10"),
                                HasSubstr("Content-Length: 3")));
  EXPECT_EQ(part.body, "234");
  EXPECT_THAT(Head(Answer(stored, {{"Range", "bytes=10-"}})),
              HasSubstr("bytes */10"));
}

}  // namespace
}  // namespace freshet
