#include "base/event_loop.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>
#include <stdexcept>
#include <string>

#include "base/task.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

TEST(EventLoopTest, TimersFireInOrderAndOnlyAsLastSet) {
  EventLoop loop;
  std::string fired;
  Timer last(loop, [&] { loop.Stop(); });
  Timer second(loop, [&] { fired += "2"; });
  Timer cancelled(loop, [&] { fired += "x"; });
  std::unique_ptr<Timer> first = std::make_unique<Timer>(loop, [&] {
    first = nullptr;
    fired += "1";
  });
  const Instant start = Now();
  last.Set(start + 1ms);
  last.Set(start + 4ms);
  second.Set(start + 1h);
  second.Set(start + 3ms);
  cancelled.Set(start + 1ms);
  cancelled.Set(kNever);
  first->Set(start + 2ms);
  loop.Run();
  EXPECT_EQ(fired, "12");
  EXPECT_GE(Now(), start + 4ms);
}

TEST(EventLoopTest, WorkThatRenewsItselfStarvesNothing) {
  EventLoop loop;
  Timer overdue(loop, [&] { overdue.Set(Instant::min()); });
  overdue.Set(Instant::min());
  std::function<void()> again = [&] { loop.Post(again); };
  again();
  bool has_fired = false;
  Timer stop(loop, [&] {
    has_fired = true;
    loop.Stop();
  });
  stop.Set(Now() + 1ms);
  loop.Run();
  EXPECT_TRUE(has_fired);
}

TEST(EventLoopTest, NoTaskFromAnotherThreadIsSleptThrough) {
  LoopThread thread;
  int calls = 0;
  for (int i = 0; i < 20'000; ++i) thread.Call([&] { ++calls; });
  EXPECT_EQ(calls, 20'000);
}

Task<int> One() { co_return 1; }

Task<void> Count(int limit, int& count) {
  while (count < limit) count += co_await One();
}

TEST(TaskTest, CallsThatNeverWaitUseNoMoreStack) {
  EventLoop loop;
  int count = 0;
  Spawn(loop, Count(1'000'000, count));
  EXPECT_EQ(count, 1'000'000);
}

Task<void> ThrowOnceWoken(Parking& parking, std::shared_ptr<int> held) {
  co_await parking.Wait();
  ++*held;
  throw std::runtime_error("as the test asks");
}

TEST(TaskTest, OneThatThrowsOrOutlastsItsLoopIsFreed) {
  const auto woken = std::make_shared<int>(0);
  std::array<Parking, 2> parkings;
  {
    EventLoop loop;
    for (Parking& parking : parkings)
      Spawn(loop, ThrowOnceWoken(parking, woken));
    parkings[0].Wake(loop);
    EXPECT_EQ(*woken, 0);
    loop.Post([&] { loop.Stop(); });
    loop.Run();
    EXPECT_EQ(*woken, 1);
    EXPECT_EQ(woken.use_count(), 2);
  }
  EXPECT_EQ(woken.use_count(), 1);
}

}  // namespace
}  // namespace freshet
