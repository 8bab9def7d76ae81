#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <memory>

#include "scheduler/learn/poisson_learner.h"
#include "scheduler/learn/site_learner.h"
#include "scheduler/scheduler.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// Knows every rate in advance.
class Oracle : public Learner {
 public:
  void Track(Instant /*now*/, ObjectId /*id*/) override {}
  void Restore(Instant /*now*/, ObjectId /*id*/,
               const KnownRates& /*rates*/) override {}
  void Forget(ObjectId /*id*/) override {}
  bool OnReads(Instant /*now*/, ObjectId /*id*/, double /*count*/) override {
    return false;
  }
  bool OnNotice(Instant /*now*/, ObjectId /*id*/) override { return false; }
  bool OnPoll(Instant /*now*/, ObjectId /*id*/,
              const PollResult& /*poll*/) override {
    return false;
  }
  double ReadRate(Instant /*now*/, ObjectId /*id*/,
                  double /*prior*/) const override {
    return 40;
  }
  ChangeEstimate Changes(Instant /*now*/, ObjectId /*id*/, bool /*polled*/,
                         double /*horizon*/) const override {
    return {3};
  }
};

TEST(LearnerTest, PlansAreMadeFromTheRatesOfTheLearnerThatWasGiven) {
  Scheduler scheduler(Instant(), {}, std::make_unique<Oracle>());
  scheduler.Track(Instant());
  const SchedulerActions actions = scheduler.Poll(Instant(30s));
  ASSERT_TRUE(actions.plan_job);
  EXPECT_EQ(actions.plan_job->problem.objects.at(0).request_rate, 40);
  EXPECT_EQ(actions.plan_job->problem.objects.at(0).update_rate, 3);
}

template <typename T>
class EachLearnerTest : public testing::Test {};
using Learners = testing::Types<PoissonLearner, SiteLearner>;
TYPED_TEST_SUITE(EachLearnerTest, Learners);

TYPED_TEST(EachLearnerTest, AReusedIdStartsAfresh) {
  TypeParam learner(Instant(), {});
  learner.Track(Instant(), 0);
  const double first_guess = learner.Changes(Instant(), 0, true, 1).rate;
  learner.OnReads(Instant(1s), 0, 100);
  learner.OnPoll(Instant(1s), 0, {100s, false});
  learner.Forget(0);
  learner.Track(Instant(2s), 0);
  EXPECT_EQ(learner.ReadRate(Instant(2s), 0, 0), 0);
  EXPECT_EQ(learner.Changes(Instant(2s), 0, true, 1).rate, first_guess);
}

TEST(SiteLearnerTest, PagesThatNeverChangeMakeTheNextGuessLessCredible) {
  SiteLearner learner(Instant(), {});
  for (ObjectId id = 0; id < 50; ++id) {
    learner.Track(Instant(), id);
    learner.OnReads(Instant(1s), id, 2);
    learner.OnPoll(Instant(10s), id, {10s, false});
    learner.OnPlanned(Instant(10s), id, 0);
  }
  learner.OnAllPlanned(Instant(10s), 1);
  learner.Track(Instant(10s), 50);
  EXPECT_LT(learner.Changes(Instant(10s), 50, true, 10).credence, 0.1);
  learner.OnPoll(Instant(20s), 50, {10s, true});
  EXPECT_GT(learner.Changes(Instant(20s), 50, true, 10).credence, 0.3);
}

}  // namespace
}  // namespace freshet
