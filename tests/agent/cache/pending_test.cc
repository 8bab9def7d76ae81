#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <memory>
#include <vector>

#include "agent/cache/pending_requests.h"
#include "agent/cache/pending_writes.h"
#include "agent/cache/served_directly.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

const Url kUrl{"example.com", "/a"};

class PendingRequestsTest : public testing::Test {
 protected:
  bool Join(Headers headers = {}, bool is_child = false) {
    const uint64_t opened = requests_.opened();
    requests_.Join(
        Instant(),
        {kUrl, std::move(headers),
         [this](ReadResult result) { results_.push_back(std::move(result)); },
         is_child},
        {});
    return requests_.opened() > opened;
  }
  PendingRequest End() {
    return *requests_.End(Instant(), requests_.TakeUnsent().id);
  }

  const std::shared_ptr<const StoredCopy> copy_ = std::make_shared<StoredCopy>(
      Copy{.version = 1, .lifetime = {.fresh = 10s}});
  PendingRequests requests_;
  std::vector<ReadResult> results_;
};

TEST_F(PendingRequestsTest, ReadersShareOneRequestButNotItsCookie) {
  EXPECT_TRUE(Join());
  EXPECT_FALSE(Join());
  EXPECT_FALSE(Join({}, true));
  PendingRequest request = End();
  EXPECT_FALSE(requests_.HasUnsent());
  request.unshared_headers = {{"Set-Cookie", "a=1"}};
  EXPECT_EQ(request.Answer("", copy_, true).reads, 2);
  ASSERT_EQ(results_.size(), 3);
  EXPECT_TRUE(results_[0].unshared_headers.Has("Set-Cookie"));
  EXPECT_FALSE(results_[1].unshared_headers.Has("Set-Cookie"));
  EXPECT_TRUE(results_[1].status.collapsed);
}

TEST_F(PendingRequestsTest, AReaderOfAnotherVariantAsksAgain) {
  Join({{"Accept", "a"}});
  Join({{"Accept", "b"}});
  const PendingRequest::Outcome outcome =
      End().Answer("accept:a\n", copy_, true);
  EXPECT_EQ(results_.size(), 1);
  ASSERT_EQ(outcome.to_retry.size(), 1);
  EXPECT_EQ(outcome.to_retry[0].headers.Get("Accept"), "b");
}

TEST_F(PendingRequestsTest, APrivateResponseGoesToTheFirstReaderAlone) {
  Join();
  Join();
  End().Refuse(Instant(), {Reason::kPrivate, HttpResponse{.body = "mine"}},
               nullptr);
  ASSERT_EQ(results_.size(), 2);
  EXPECT_EQ(results_[0].response.body, "mine");
  EXPECT_EQ(results_[1].kind, ReadResult::Kind::kOrigin);
}

TEST_F(PendingRequestsTest, AnUnansweredRequestIsSentAgainToTheNextParent) {
  Join();
  const uint64_t id = requests_.TakeUnsent().id;
  requests_.MarkAllUnsent();
  EXPECT_EQ(requests_.TakeUnsent().id, id);
}

TEST_F(PendingRequestsTest, NoReaderJoinsARequestThatWasSentBeforeABarrier) {
  Join();
  requests_.CloseAllSent();
  EXPECT_FALSE(Join()) << "it has not been sent yet";
  requests_.TakeUnsent();
  requests_.CloseAllSent();
  EXPECT_TRUE(Join());
  EXPECT_FALSE(Join());
}

TEST(PendingWritesTest, AUrlIsCoveredUntilItsLastWriteIsConfirmed) {
  PendingWrites writes;
  int released = 0;
  for (const Duration patience : {1s, 5s})
    writes.Add(
        Instant(),
        {{kUrl.host, {kUrl.target}}, [&] { ++released; }, Instant(patience)});
  writes.ReleaseOverdue(Instant(1s));
  EXPECT_EQ(released, 1);
  EXPECT_THAT(writes.Confirm(1, {}), IsEmpty());
  EXPECT_TRUE(writes.Covers(kUrl));
  EXPECT_THAT(writes.Confirm(2, {}), ElementsAre(kUrl));
  EXPECT_FALSE(writes.Covers(kUrl));
  EXPECT_EQ(released, 2);
}

TEST(ServedDirectlyTest, ARelayIsToldOfAUrlAgainUntilItIsRenewed) {
  ServedDirectly urls;
  urls.Note(kUrl);
  urls.OnTold(Instant());
  EXPECT_THAT(urls.Untold(), IsEmpty());
  urls.OnJoinedRelay();
  EXPECT_THAT(urls.Untold(), ElementsAre(kUrl));
  urls.OnTold(Instant());
  urls.OnRenewed(kUrl);
  urls.OnJoinedRelay();
  EXPECT_THAT(urls.Untold(), IsEmpty());
}

}  // namespace
}  // namespace freshet
