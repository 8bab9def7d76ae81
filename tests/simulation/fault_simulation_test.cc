// The promises, while streams break, fall silent and lag, and processes stall
// and restart, all at seeded random times.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "freshet/v1/edge.pb.h"
#include "tests/simulation/roaming_listeners.h"
#include "tests/simulation/simulated_site.h"
#include "tests/support/seeds.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::HasSubstr;

class FaultRun {
 public:
  // With relays, edges 0 and 1 are such, and each of the rest picks any parent.
  explicit FaultRun(uint64_t seed, bool has_relays = false,
                    bool origin_fails = false)
      : origin_fails_(origin_fails),
        budget_(seed % 3 == 0 ? 4 : 30),
        site_({.scheduler = {.budget = budget_, .polled = seed % 2 == 0}},
              has_relays ? 5 : 3, seed),
        edges_(has_relays ? 5 : 3) {
    if (has_relays) {
      site_.choose_parent = [this](size_t edge) {
        const size_t choice = Below(5);
        return edge < 2 || choice == 4 ? std::nullopt
                                       : std::optional(choice % 2);
      };
      site_.MakeRelays(2);
    }
    site_.origin.latency = [this] { return Below(200) * 1ms; };
    site_.network_delay = [this] {
      return Below(Below(50) == 0 ? 600 : 20) * 1ms;
    };
    for (int page = 0; page < kPages; ++page) {
      site_.page(Target(page)).headers = {{"Cache-Control", "max-age=10"},
                                          {"Cache-Tag", Target(page)}};
    }
  }

  SimulatedSite& site() { return site_; }

  // Most bodies then take up to a second, and the origin breaks some off.
  FaultRun& WithSlowBodies() {
    site_.origin.body_time = [this] {
      return Below(4) == 0 ? 0ms : Below(1000) * 1ms;
    };
    site_.origin.breaks_off = [this] {
      const bool breaks = origin_fails_ && Below(30) == 0;
      if (breaks) broke_off_at_ = site_.now();
      return breaks;
    };
    for (int page = 0; page < kPages; ++page) {
      site_.page(Target(page)).padding = padding_ = 20;
      // The simulated origin fills in the length.
      if (page % 2 == 0)
        site_.page(Target(page)).headers.Add("Content-Length", "");
    }
    return *this;
  }
  // Bodies are then large enough to go as deltas, and some of those are
  // damaged.
  FaultRun& WithDeltas() {
    for (int page = 0; page < kPages; ++page)
      site_.page(Target(page)).padding = padding_ = 600;
    site_.tamper = [this](v1::ServerMessage& message) {
      for (v1::Event& event : *message.mutable_events()) {
        if (event.update().packed_against() == 0) continue;
        ++deltas_;
        if (event.update().pull_ids().empty() && Below(20) == 0)
          ++event.mutable_update()->mutable_response()->mutable_body()->back();
      }
    };
    return *this;
  }
  // The origin has slow spells, in which it takes longer than its pages live,
  // and every page is purged again and again for seconds on end.
  FaultRun& WithStorms() {
    has_storms_ = true;
    site_.origin.latency = [this] {
      return Below(site_.now() < slow_until_ ? 2500 : 200) * 1ms;
    };
    for (int page = 0; page < kPages; page += 2)
      site_.page(Target(page)).headers.Set("Cache-Control", "max-age=1");
    return *this;
  }

  RoamingListeners& AddListeners() {
    std::vector<std::string> targets(kPages);
    for (int page = 0; page < kPages; ++page) targets[page] = Target(page);
    return listeners_.emplace(site_, edge_count(), targets,
                              std::bind_front(&FaultRun::Expect, this),
                              [this](Instant time) { waits_.push_back(time); });
  }

  int deltas() const { return deltas_; }
  int streamed_reads() const { return streamed_reads_; }

  // Returns the promises that were broken.
  std::vector<std::string> Run() {
    for (int step = 0; step < 800; ++step, site_.Run(Below(80) * 1ms)) {
      const int page = std::min(Below(kPages), Below(kPages));
      const int dice = Below(100);
      if (dice < 80) {
        Read(Below(edge_count()), page);
      } else if (dice < 97) {
        Change(page, dice >= 94);
      } else {
        Fault(Below(edge_count()));
      }
      if (origin_fails_ && Below(40) == 0) Break(page);
      if (has_storms_) Storm(page);
      if (listeners_ && Below(4) == 0) listeners_->MoveOne();
    }
    CheckConvergence();
    if (listeners_) listeners_->CheckAllAreCurrent();
    CheckBudget();
    Expect(site_.most_fetches_of_a_page() <= 2,
           "a page had more than two fetches in flight", 0, 0);
    return broken_;
  }

 private:
  static constexpr int kPages = 5;
  static constexpr Duration kLongestPause = 4s;
  using Versions = std::array<int, kPages>;

  // A purge that an edge could not be told of binds it from a later session on.
  struct MissedPurge {
    uint64_t session;
    int page;
    int version;
  };
  struct Edge {
    Versions seen{};
    Versions purged{};
    std::vector<MissedPurge> missed;
    int open_reads = 0;
    bool paused = false;
  };

  static std::string Target(int page) { return absl::StrCat("/", page); }
  int edge_count() const { return static_cast<int>(edges_.size()); }
  int Below(int limit) { return static_cast<int>(site_.random()() % limit); }
  EdgeReport Report(int edge) const {
    return site_.edge(edge).Report(site_.now());
  }
  bool IsConnected(int edge) const {
    const std::optional<size_t> relay = site_.parent(edge);
    return site_.has_stream(edge) && Report(edge).live &&
           (!relay || IsConnected(static_cast<int>(*relay)));
  }
  void Expect(bool holds, const char* promise, int edge, int page) {
    if (holds) return;
    broken_.push_back(
        absl::StrCat(promise, ": edge ", edge, ", page ", page, ", at ",
                     ToSeconds(site_.now().time_since_epoch()), " s"));
  }

  void Read(int edge, int page) {
    Edge& state = edges_[edge];
    std::erase_if(state.missed, [&](const MissedPurge& purge) {
      if (Report(edge).sessions < purge.session || !IsConnected(edge))
        return false;
      state.purged[purge.page] =
          std::max(state.purged[purge.page], purge.version);
      return true;
    });
    ++state.open_reads;
    site_.StartRead(
        edge, Target(page), {},
        [this, edge, page, seen = state.seen[page],
         purged = state.purged[page]](const SimulatedSite::Reading& reading) {
          Check(edge, page, reading, seen, purged);
        });
  }

  void Check(int edge, int page, const SimulatedSite::Reading& reading,
             int seen, int purged) {
    Edge& state = edges_[edge];
    --state.open_reads;
    if (reading.waited()) waits_.push_back(reading.asked_at);
    int version = site_.page(Target(page)).version;
    if (reading.went_to_origin() && site_.page(Target(page)).script) return;
    // Such a request would be one more fetch, which the server does not see.
    Expect(!reading.went_to_origin() || origin_fails_ ||
               reading.result->status.detail == Reason::kServerAway,
           "a reader of a shareable page was sent to the origin", edge, page);
    if (!reading.went_to_origin() && reading.status() != 200)
      return CheckError(edge, page, reading);
    // Its reader can tell, and only a fault may cause it.
    if (reading.was_cut)
      return Expect(std::max(faulted_at_, broke_off_at_) >
                        reading.asked_at - 2 * kLongestPause,
                    "a body was cut short", edge, page);
    streamed_reads_ += reading.streamed.empty() ? 0 : 1;
    if (!reading.went_to_origin()) {
      Expect(absl::SimpleAtoi(reading.body().substr(1), &version),
             "a read failed", edge, page);
      Expect(reading.padded_body().size() == reading.body().size() + padding_,
             "a part passed for the whole", edge, page);
    }
    Expect(version >= seen, "an edge went back", edge, page);
    Expect(version >= purged, "a purged copy was served", edge, page);
    // A message that waited for a stalled edge is older than the edge can know.
    const std::vector<Instant>& ends = version_ends_[page];
    Expect(version > std::ssize(ends) ||
               reading.asked_at - ends[version - 1] < 11s + kLongestPause,
           "a copy outlived its lifetime", edge, page);
    state.seen[page] = std::max(state.seen[page], version);
  }

  void CheckError(int edge, int page, const SimulatedSite::Reading& reading) {
    // A server repeats an error for up to 2 s, and a stalled relay may hold it
    // up.
    Expect(origin_fails_ && reading.status() >= 500 &&
               reading.asked_at < std::max(broken_until_[page], broke_off_at_) +
                                      3s +
                                      (edge_count() > 3 ? kLongestPause : 0s),
           "a read failed", edge, page);
    const std::string cookie = reading.headers().Joined("Set-Cookie");
    Expect(cookie.empty() || cookies_.insert(cookie).second,
           "one reader's error reached another", edge, page);
  }

  // For up to 3 s, the origin fails this page in one of four ways.
  void Break(int page) {
    if (site_.now() <= broken_until_[page]) return;
    site_.page(Target(page)).script =
        [this, way = Below(4)](
            const HttpRequest& /*request*/) -> absl::StatusOr<HttpResponse> {
      if (way == 0) return absl::UnavailableError("refused");
      if (way == 1) return HttpResponse{503, {{"Retry-After", "1"}}};
      if (way == 2) return HttpResponse{500};
      return HttpResponse{
          500, {{"Set-Cookie", absl::StrCat("id=", ++last_cookie_)}}};
    };
    const Duration span = Below(3000) * 1ms;
    broken_until_[page] = site_.now() + span;
    site_.After(span,
                [this, page] { site_.page(Target(page)).script = nullptr; });
  }

  void Change(int page, bool purge) {
    site_.page(Target(page)).Change();
    version_ends_[page].push_back(site_.now());
    const Selector selector =
        Below(2) == 0 ? Path(Target(page)) : Tag(Target(page));
    if (!purge) return site_.Notify(selector);
    site_.StartPurge(selector, [this, page,
                                version = site_.page(Target(page)).version](
                                   const PurgeResult& result) {
      for (int edge = 0; edge < edge_count(); ++edge) {
        const auto names = [&](size_t one) {
          return std::ranges::count(result.unconfirmed_agents,
                                    absl::StrCat("edge-", one)) > 0;
        };
        // A relay that is named stands for all below it.
        const bool is_named =
            names(edge) || (site_.parent(edge) && names(*site_.parent(edge)));
        // The welcome of an edge that is named may already be on its way.
        const int sessions_to_come =
            is_named && !IsConnected(edge) ? 2 : is_named || !IsConnected(edge);
        edges_[edge].missed.push_back(
            {Report(edge).sessions + sessions_to_come, page, version});
      }
    });
  }

  void Storm(int page) {
    if (Below(150) == 0) slow_until_ = site_.now() + Below(5000) * 1ms;
    if (Below(150) == 0) storm_until_ = site_.now() + Below(5000) * 1ms;
    if (site_.now() >= storm_until_) return;
    Change(page, true);
    for (int edge = 0; edge < edge_count(); ++edge) Read(edge, page);
  }

  void ConnectLater(int edge) {
    site_.After(Below(Below(3) == 0 ? 6000 : 500) * 1ms,
                [this, edge] { site_.Connect(edge); });
  }

  void Fault(int edge) {
    faulted_at_ = site_.now();
    Edge& state = edges_[edge];
    switch (Below(5)) {
      case 0:
        site_.Disconnect(edge);
        return ConnectLater(edge);
      case 1:
        if (IsConnected(edge)) site_.Silence(edge);
        return;
      case 2:
        if (std::exchange(state.paused, true)) return;
        site_.Pause(edge);
        return site_.After(kLongestPause * Below(100) / 100, [this, edge] {
          site_.Resume(edge);
          site_.After(10ms, [this, edge] { edges_[edge].paused = false; });
        });
      case 3:
        if (state.paused) return;
        state = {.seen = state.seen, .purged = state.purged, .missed = {}};
        site_.RestartEdge(edge);
        if (listeners_) listeners_->OnRestart(edge);
        return ConnectLater(edge);
      default:
        site_.RestartServer(Below(4) != 0);
        for (int each = 0; each < edge_count(); ++each) ConnectLater(each);
    }
  }

  // Within less than a lifetime, so that expiry cannot do the work.
  void CheckConvergence() {
    site_.origin.breaks_off = [] { return false; };
    slow_until_ = Instant::min();
    site_.Run(6s);
    for (int page = 0; page < kPages; ++page) Change(page, false);
    for (int round = 0; round < 16; ++round, site_.Run(500ms)) {
      for (int read = 0; read < edge_count() * kPages; ++read)
        Read(read % edge_count(), read / edge_count());
    }
    site_.Run(1s);
    for (int edge = 0; edge < edge_count(); ++edge) {
      Expect(edges_[edge].open_reads == 0, "a read was never answered", edge,
             0);
      for (int page = 0; page < kPages; ++page) {
        Expect(edges_[edge].seen[page] == site_.page(Target(page)).version,
               "an edge did not converge", edge, page);
      }
    }
  }

  // Only a reader who waits may take the server past its budget.
  void CheckBudget() {
    const std::vector<Instant>& requests = site_.origin_request_times();
    for (auto first = requests.begin(); first != requests.end(); ++first) {
      const auto made =
          std::lower_bound(first, requests.end(), *first + 10s) - first;
      if (made <= 11 * budget_) continue;
      const auto excused = std::ranges::count_if(waits_, [&](Instant asked) {
        return asked > *first - kLongestPause && asked < *first + 10s;
      });
      Expect(made - excused <= 11 * budget_, "the budget was exceeded", 0, 0);
    }
  }

  const bool origin_fails_;
  const double budget_;
  SimulatedSite site_;
  std::vector<Edge> edges_;
  std::array<std::vector<Instant>, kPages> version_ends_;
  std::array<Instant, kPages> broken_until_{};
  std::set<std::string> cookies_;  // That readers got.
  int last_cookie_ = 0;
  bool has_storms_ = false;
  Instant slow_until_ = Instant::min();
  Instant storm_until_ = Instant::min();
  size_t padding_ = 0;
  int streamed_reads_ = 0;
  int deltas_ = 0;
  Instant faulted_at_ = Instant::min();
  Instant broke_off_at_ = Instant::min();
  std::vector<Instant> waits_;
  std::vector<std::string> broken_;
  std::optional<RoamingListeners> listeners_;
};

using FaultSimulationTest = testing::TestWithParam<int>;

TEST_P(FaultSimulationTest, ThePromisesHold) {
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(250); ++seed) {
    EXPECT_THAT(FaultRun(seed).Run(), testing::IsEmpty()) << "seed " << seed;
  }
}

TEST_P(FaultSimulationTest, ThePromisesHoldThroughRelays) {
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(250); ++seed) {
    EXPECT_THAT(FaultRun(seed, true).Run(), testing::IsEmpty())
        << "seed " << seed;
  }
}

TEST_P(FaultSimulationTest, ThePromisesHoldWhileTheOriginFails) {
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(60); ++seed)
    EXPECT_THAT(FaultRun(seed, seed % 4 < 2, true).Run(), testing::IsEmpty())
        << "seed " << seed;
}

TEST_P(FaultSimulationTest, ThePromisesHoldWhileMissesStream) {
  int streamed = 0;
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(150); ++seed) {
    FaultRun run(seed, seed % 4 < 2, seed % 5 == 0);
    EXPECT_THAT(run.WithSlowBodies().Run(), testing::IsEmpty())
        << "seed " << seed;
    streamed += run.streamed_reads();
  }
  EXPECT_GT(streamed, 10 * SeedsToRun(150));
}

TEST_P(FaultSimulationTest, ThePromisesHoldWithDeltas) {
  int deltas = 0;
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(80); ++seed) {
    FaultRun run(seed, seed % 4 < 2);
    EXPECT_THAT(run.WithDeltas().Run(), testing::IsEmpty()) << "seed " << seed;
    deltas += run.deltas();
  }
  EXPECT_GT(deltas, 20 * SeedsToRun(80));
}

TEST_P(FaultSimulationTest, ThePromisesHoldInSlowSpellsAndPurgeStorms) {
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(100); ++seed) {
    FaultRun run(seed, seed % 4 < 2);
    if (seed % 5 < 2) run.WithSlowBodies();
    EXPECT_THAT(run.WithStorms().Run(), testing::IsEmpty()) << "seed " << seed;
  }
}

TEST_P(FaultSimulationTest, ListenersNeverGoBackAndEndWithTheCurrentVersion) {
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(60); ++seed) {
    FaultRun run(seed, seed % 4 < 2, seed % 5 == 0);
    const RoamingListeners& listeners = run.AddListeners();
    EXPECT_THAT(run.Run(), testing::IsEmpty()) << "seed " << seed;
    EXPECT_GT(listeners.events, 50);
  }
}

TEST(PlantedFaultTest, AnEdgeThatIgnoresLastEventIdIsCaught) {
  std::vector<std::string> broken;
  for (int seed = 0; seed < 100 && broken.empty(); ++seed) {
    FaultRun run(seed);
    run.AddListeners().sends_ids = false;
    broken = run.Run();
  }
  EXPECT_THAT(broken, Contains(HasSubstr("a listener went back")));
}

TEST(RareFaultTest, AChildThatMovesTwiceAfterAnOutageDoesNotGoBack) {
  for (const int seed : {3354, 4068, 4602})
    EXPECT_THAT(FaultRun(seed, true).Run(), testing::IsEmpty()) << seed;
}

INSTANTIATE_TEST_SUITE_P(Seeds, FaultSimulationTest,
                         testing::Range(0, 1000, 250));

// What the first seeds find, with a server whose events are changed by `fault`.
std::vector<std::string> FoundWith(
    const std::function<void(v1::Event&)>& fault) {
  for (int seed = 0; seed < 100; ++seed) {
    FaultRun run(seed);
    run.site().tamper = [&](v1::ServerMessage& message) {
      std::ranges::for_each(*message.mutable_events(), fault);
    };
    if (std::vector<std::string> broken = run.Run(); !broken.empty())
      return broken;
  }
  return {};
}

TEST(PlantedFaultTest, AServerThatSendsNoRemovalsIsCaught) {
  EXPECT_THAT(FoundWith([](v1::Event& event) { event.clear_removal(); }),
              Contains(HasSubstr("a purged copy was served")));
}

TEST(PlantedFaultTest, AServerThatHidesMissedPurgesFromAReturningEdgeIsCaught) {
  EXPECT_THAT(FoundWith([](v1::Event& event) {
                if (event.has_welcome())
                  event.mutable_welcome()->set_missed_purges(false);
              }),
              Contains(HasSubstr("a purged copy was served")));
}

}  // namespace
}  // namespace freshet
