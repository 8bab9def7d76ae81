// The time to plan a million objects, and whether attempts stay on time
// meanwhile.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <random>

#include "base/event_loop.h"
#include "scheduler/refined_planner.h"
#include "scheduler/scheduler.h"
#include "scheduler/thesis_planners.h"
#include "simulator/text_table.h"
#include "tests/bench/percentile.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr size_t kObjects = 1'000'000;

// The standard workload's shape, at 100,000 reads a second and half the load of
// purging on every change.
Problem MakeProblem(bool polled) {
  std::mt19937_64 random(1);
  std::lognormal_distribution<double> update_rate(std::log(0.3), 1.5);
  Problem problem{.objects = {},
                  .terms = {.wait_cost = 1, .origin_latency = 0.02}};
  for (size_t rank = 1; rank <= kObjects; ++rank) {
    const double b = 100'000 / 14.39 / static_cast<double>(rank);
    const double u = std::min(update_rate(random), 20.0);
    problem.objects.push_back(
        {.request_rate = b, .update_rate = u, .polled = polled});
    problem.budget += b * u / (b + u) / 2;
  }
  std::ranges::shuffle(problem.objects, random);
  return problem;
}

template <typename Task>
double MedianSeconds(Task task) {
  std::vector<double> times;
  for (int run = 0; run < 5; ++run) {
    const Instant start = Now();
    task();
    times.push_back(ToSeconds(Now() - start));
  }
  return Percentile(times, 50);
}

void TimePlanners() {
  TextTable table({"<CHANGES", "HEURISTIC II", "REFINED", "RATIO",
                   "ABOVE BOUND", "COST / HEURISTIC II"});
  for (const bool polled : {false, true}) {
    const Problem problem = MakeProblem(polled);
    PlanSummary plan;
    const double heuristic = MedianSeconds([&] { PlanHeuristic2(problem); });
    const double refined =
        MedianSeconds([&] { plan = PlanRefined(problem).summary; });
    table.Add(
        {polled ? "polled" : "notified", Seconds(heuristic), Seconds(refined),
         Rounded(refined / heuristic),
         Rounded(100 * (plan.cost / plan.lower_bound.value_or(0) - 1)) + "%",
         Rounded(plan.cost / plan.heuristic2_cost.value_or(0))});
  }
  std::cout << "Planning " << kObjects
            << " objects on one core, median of five:\n"
            << table.ToString();
}

// Drives a Scheduler as the server does: one loop, and a thread for plans. A
// few of its objects are polled at a fixed, short interval.
class LatenessRun {
 public:
  explicit LatenessRun(size_t objects)
      : objects_(objects), timer_(loop_, [this] { Step(); }) {}

  std::vector<std::string> Run() {
    const Instant start = Now();
    for (size_t i = 0; i < objects_; ++i) {
      const bool hot = i < kHot;
      const ObjectId id = scheduler_.Track(
          start, hot ? ObjectRules{.max_stale = 100ms, .mode = Mode::kPush}
                     : ObjectRules());
      scheduler_.OnReads(
          start, id,
          1 + std::floor(kObjects / 100.0 / static_cast<double>(i + 1)));
    }
    measure_from_ = Now() + 6s;
    timer_.Set(Now());
    loop_.Run();
    planner_.Join();
    return {std::to_string(objects_),
            std::to_string(plans_),
            std::to_string(lateness_.size()),
            Seconds(Percentile(lateness_, 50)),
            Seconds(Percentile(lateness_, 99)),
            Seconds(std::ranges::max(lateness_))};
  }

 private:
  static constexpr size_t kHot = 20;

  void Step() {
    const Instant now = Now();
    if (now > measure_from_ + 20s) return loop_.Stop();
    const SchedulerCounters before = scheduler_.Report(now).counters;
    SchedulerActions actions = scheduler_.Poll(now);
    const SchedulerCounters after = scheduler_.Report(now).counters;
    if (now > measure_from_ && after.attempts > before.attempts) {
      const uint64_t count = after.attempts - before.attempts;
      lateness_.insert(lateness_.end(), count,
                       (after.attempt_lateness - before.attempt_lateness) /
                           static_cast<double>(count));
    }
    for (const ObjectId id : actions.fetches) {
      scheduler_.OnFetched(now, id, {.changed = id < kHot});
      // Enough reads to count as news, so that replans come as often as they
      // may.
      if (id < kHot) scheduler_.OnReads(now, id, 1000);
    }
    if (actions.plan_job) {
      planner_.loop().Post([this, job = *std::move(actions.plan_job)] {
        loop_.Post([this, plan = job.Run()]() mutable {
          plans_ += Now() > measure_from_ ? 1 : 0;
          scheduler_.OnPlan(std::move(plan));
          Step();
        });
      });
    }
    if (!actions.fetches.empty() || actions.wake_at <= now) {
      loop_.Post([this] { Step(); });
    } else {
      timer_.Set(actions.wake_at);
    }
  }

  const size_t objects_;
  EventLoop loop_;
  LoopThread planner_;
  Scheduler scheduler_{Now(), {.budget = 5000}};
  Timer timer_;
  Instant measure_from_;
  std::vector<double> lateness_;
  int plans_ = 0;
};

void TimeAttempts() {
  TextTable table({"OBJECTS", "REPLANS", "ATTEMPTS", "MEDIAN LATE", "P99 LATE",
                   "MOST LATE"});
  for (const size_t objects : {size_t{100}, kObjects})
    table.Add(LatenessRun(objects).Run());
  std::cout << "\nAttempts over 20 s of real time, while replans go on:\n"
            << table.ToString();
}

}  // namespace
}  // namespace freshet

int main() {
  freshet::TimePlanners();
  freshet::TimeAttempts();
}
