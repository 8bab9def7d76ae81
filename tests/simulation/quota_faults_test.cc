// The quota as a promise, while streams break, fall silent and lag, processes
// stall and restart, and the origin fails, all at seeded random times.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numeric>

#include "freshet/v1/edge.pb.h"
#include "tests/simulation/audience.h"
#include "tests/simulation/limited_api.h"
#include "tests/support/seeds.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class QuotaFaultRun {
 public:
  static constexpr int kEdges = 4;

  explicit QuotaFaultRun(uint64_t seed)
      : quotas_(seed % 2 == 0
                    ? std::vector<CountPerPeriod>{{30, 10s}}
                    : std::vector<CountPerPeriod>{{20, 1s}, {200, 30s}}),
        site_({.scheduler = {.budget = 100},
               .rules = {.is_metered = true},
               .quotas = quotas_},
              kEdges, seed) {
    if (seed % 3 == 0) {
      site_.choose_parent = [this](size_t edge) {
        return edge == 0 || Below(2) == 0 ? std::nullopt
                                          : std::optional<size_t>(0);
      };
      site_.MakeRelays(1);
    }
    site_.origin.latency = [this] {
      return Below(Below(20) == 0 ? 3000 : 200) * 1ms;
    };
    site_.network_delay = [this] {
      return Below(Below(50) == 0 ? 600 : 20) * 1ms;
    };
  }

  void Run() {
    for (int step = 0; step < 2000; ++step, site_.Run(Below(60) * 1ms)) {
      const int edge = Below(kEdges);
      const int dice = Below(100);
      if (dice < 85) {
        Read(edge, dice < 60 ? Below(5) : 5 + step);
      } else if (dice < 92) {
        Pass(edge);
      } else if (dice < 98) {
        Change(Below(5), dice == 97);
      } else {
        Fault(edge);
      }
    }
    site_.Run(30s);
  }

  // The requests by which the worst window is over its quota.
  ptrdiff_t Excess() const {
    ptrdiff_t excess = 0;
    for (const CountPerPeriod& quota : quotas_)
      excess =
          std::max(excess, MostWithin(arrivals_, quota.period) - quota.count);
    return excess;
  }
  int open_requests() const {
    return std::accumulate(open_.begin(), open_.end(), 0);
  }
  int passes() const { return passes_; }
  SimulatedSite& site() { return site_; }

 private:
  int Below(int limit) { return static_cast<int>(site_.random()() % limit); }

  void Read(int edge, int page) {
    site_.page(Target(page)).script =
        [this,
         page](const HttpRequest& /*request*/) -> absl::StatusOr<HttpResponse> {
      arrivals_.push_back(site_.now());
      if (Below(20) == 0) return absl::UnavailableError("reset");
      return HttpResponse{
          Below(20) == 0 ? 503 : 200,
          {{"Cache-Control",
            page % 2 == 0 ? "max-age=1" : "max-age=5, stale-if-error=60"}},
          absl::StrCat("v", site_.page(Target(page)).version)};
    };
    ++open_[edge];
    site_.StartRead(edge, Target(page), {},
                    [this, edge](const SimulatedSite::Reading& /*reading*/) {
                      --open_[edge];
                    });
  }

  void Pass(int edge) {
    ++open_[edge];
    site_.AskPermit(edge, [this, edge, asked_at = site_.now()](
                              std::optional<Duration> wait) {
      --open_[edge];
      if (wait || site_.now() >= asked_at + Quota::kPermitLife) return;
      arrivals_.push_back(site_.now());
      ++passes_;
    });
  }

  void Change(int page, bool purges) {
    site_.page(Target(page)).Change();
    if (!purges) return site_.Notify(Path(Target(page)));
    site_.StartPurge(Path(Target(page)), [](const PurgeResult& /*result*/) {});
  }

  void ConnectLater(int edge) {
    site_.After(Below(Below(2) == 0 ? 15'000 : 500) * 1ms,
                [this, edge] { site_.Connect(edge); });
  }

  void Fault(int edge) {
    switch (Below(5)) {
      case 0:
        site_.Disconnect(edge);
        return ConnectLater(edge);
      case 1:
        if (site_.edge(edge).Report(site_.now()).live) site_.Silence(edge);
        return;
      case 2:
        if (std::exchange(paused_[edge], true)) return;
        site_.Pause(edge);
        return site_.After(Below(4000) * 1ms, [this, edge] {
          site_.Resume(edge);
          site_.After(10ms, [this, edge] { paused_[edge] = false; });
        });
      case 3:
        if (paused_[edge]) return;
        open_[edge] = 0;
        site_.RestartEdge(edge);
        return ConnectLater(edge);
      default:
        site_.RestartServer(Below(2) == 0);
        for (int each = 0; each < kEdges; ++each) ConnectLater(each);
    }
  }

  const std::vector<CountPerPeriod> quotas_;
  SimulatedSite site_;
  std::vector<Instant> arrivals_;
  std::array<int, kEdges> open_{};
  std::array<bool, kEdges> paused_{};
  int passes_ = 0;
};

TEST(QuotaFaultSimulationTest, TheQuotaHoldsAndEveryRequestIsAnswered) {
  size_t own_fetches = 0;
  int passes = 0;
  for (int seed = 0; seed < SeedsToRun(200); ++seed) {
    QuotaFaultRun run(seed);
    run.Run();
    EXPECT_EQ(run.Excess(), 0) << "seed " << seed;
    EXPECT_EQ(run.open_requests(), 0) << "seed " << seed;
    own_fetches += run.site().edge_request_times().size();
    passes += run.passes();
  }
  EXPECT_GT(own_fetches, SeedsToRun(200));
  EXPECT_GT(passes, 5 * SeedsToRun(200));
}

TEST(PlantedFaultTest, AServerThatGivesAgentsTooLargeAShareIsCaught) {
  ptrdiff_t excess = 0;
  for (int seed = 0; seed < 20 && excess == 0; ++seed) {
    QuotaFaultRun run(seed);
    run.site().tamper = [](v1::ServerMessage& message) {
      for (v1::QuotaShare& share : *message.mutable_quota_shares()) {
        for (v1::QuotaShare::Limit& limit : *share.mutable_limits())
          limit.set_requests(10 * limit.requests());
      }
    };
    run.Run();
    excess = run.Excess();
  }
  EXPECT_GT(excess, 0);
}

}  // namespace
}  // namespace freshet
