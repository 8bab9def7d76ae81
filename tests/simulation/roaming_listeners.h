#ifndef FRESHET_TESTS_SIMULATION_ROAMING_LISTENERS_H_
#define FRESHET_TESTS_SIMULATION_ROAMING_LISTENERS_H_

#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "tests/simulation/edge_feeds.h"
#include "tests/simulation/screen.h"

namespace freshet {

// Listeners that move between the edges of a SimulatedSite, as browsers behind
// a load balancer do.
class RoamingListeners {
 public:
  using Check =
      std::function<void(bool holds, const char* promise, int edge, int page)>;

  // Two listen to each of `targets`, whose bodies are "v" and a number.
  RoamingListeners(SimulatedSite& site, int edges,
                   std::vector<std::string> targets, Check check,
                   std::function<void(Instant)> on_wait)
      : site_(site),
        targets_(std::move(targets)),
        check_(std::move(check)),
        on_wait_(std::move(on_wait)),
        edges_(edges) {
    for (int edge = 0; edge < edges; ++edge) OnRestart(edge);
    for (int i = 0; i < 2 * std::ssize(targets_); ++i)
      Move(all_.emplace_back(*this, i / 2));
  }

  void MoveOne() { Move(all_[site_.random()() % all_.size()]); }
  void OnRestart(int edge) {
    for (Roamer& one : all_) {
      if (one.edge == edge) one.screen.Disconnect();
    }
    edges_[edge] = std::make_unique<EdgeFeeds>(site_, edge);
    edges_[edge]->on_wait = on_wait_;
    for (Roamer& one : all_) {
      if (one.edge == edge) Move(one);
    }
  }
  void CheckAllAreCurrent() {
    for (const Roamer& one : all_)
      check_(one.version == site_.page(targets_[one.page]).version,
             "a listener did not end with the current version", one.edge,
             one.page);
  }

  int events = 0;
  bool sends_ids = true;

 private:
  struct Roamer {
    Roamer(RoamingListeners& all, int its_page)
        : page(its_page),
          screen({"example.com", all.targets_[page]},
                 [this, &all](const std::string& body) {
                   ++all.events;
                   const int before =
                       std::exchange(version, std::stoi(body.substr(1)));
                   all.check_(version > before, "a listener went back", edge,
                              page);
                 }) {}

    const int page;
    int edge = 0;
    int version = 0;
    Screen screen;
  };

  void Move(Roamer& one) {
    one.edge = static_cast<int>(site_.random()() % edges_.size());
    one.screen.Connect(site_.now(), edges_[one.edge]->feeds(), sends_ids);
  }

  SimulatedSite& site_;
  const std::vector<std::string> targets_;
  const Check check_;
  const std::function<void(Instant)> on_wait_;
  std::vector<std::unique_ptr<EdgeFeeds>> edges_;
  std::deque<Roamer> all_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_ROAMING_LISTENERS_H_
