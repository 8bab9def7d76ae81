#ifndef FRESHET_TESTS_SIMULATION_EDGE_FEEDS_H_
#define FRESHET_TESTS_SIMULATION_EDGE_FEEDS_H_

#include <memory>

#include "agent/live/feeds.h"
#include "scheduler/scheduler_options.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {

// The real Feeds, at one edge of a SimulatedSite. It is told of no change, so
// it reads at each tick.
class EdgeFeeds final : private PageSource {
 public:
  EdgeFeeds(SimulatedSite& site, size_t edge)
      : site_(site),
        edge_(edge),
        feeds_(*this, std::make_shared<BodyMemory>(1 << 20), [this] {
          Later({}, [this] {
            while (feeds_.Step(site_.now())) {
            }
          });
        }) {
    Tick();
  }

  Feeds& feeds() { return feeds_; }

  // Told when each read that had to wait began.
  std::function<void(Instant)> on_wait = [](Instant /*asked_at*/) {};

 private:
  void Later(Duration delay, std::function<void()> task) {
    site_.After(delay,
                [alive = std::weak_ptr(is_alive_), task = std::move(task)] {
                  if (!alive.expired()) task();
                });
  }
  void Tick() {
    feeds_.Tick(site_.now());
    Later(kReportInterval, [this] { Tick(); });
  }

  void Read(const Url& url, const Headers& request, Urgency urgency,
            Done done) override {
    site_.StartRead(edge_, url.target, request,
                    [=, this, alive = std::weak_ptr(is_alive_)](
                        const SimulatedSite::Reading& read) {
                      if (alive.expired()) return;
                      if (read.waited()) on_wait(read.asked_at);
                      const std::shared_ptr<const StoredCopy>& page =
                          read.result->stored;
                      if (!page || page->copy().status != 200) return done({});
                      done({PageReading::Outcome::kPage,
                            page,
                            Position::Of({&page->copy()}),
                            page->copy().born,
                            {{url, read.result->variant}}});
                    },
                    {.is_for_listeners = urgency != Urgency::kAsForReader});
  }
  std::shared_ptr<const RouteRules> RulesFor(const Url& /*url*/) override {
    return std::make_shared<RouteRules>();
  }
  void CountReads(const ObjectKey& key, uint32_t count) override {
    site_.CountReads(edge_, {key, count});
  }

  SimulatedSite& site_;
  const size_t edge_;
  const std::shared_ptr<bool> is_alive_ = std::make_shared<bool>();
  Feeds feeds_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_EDGE_FEEDS_H_
