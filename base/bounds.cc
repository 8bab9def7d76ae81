#include "base/bounds.h"

#include <array>
#include <chrono>
#include <mutex>

#include "base/log.h"

namespace freshet {
namespace {

struct Meaning {
  const char* label;
  const char* warning;
};

constexpr auto kMeanings = std::to_array<Meaning>(
    {{"connections", "--max-connections is reached, so new ones get a 503"},
     {"listeners",
      "listeners have reached --max-listeners, or two thirds of the limit on "
      "open files, so new ones get a 503; other readers are still served"},
     {"places",
      "requests that wait for one origin hold most of --max-connections, so "
      "further ones get a 503; hits are still served"},
     {"body_memory",
      "bodies on their way to readers fill their part of --max-memory, so "
      "further large ones are passed on from the origin and not kept"},
     {"pending_writes",
      "too many writes wait for the server, so everything will be purged when "
      "it is back"},
     {"direct_reads",
      "too many pages were fetched without the server, so it will renew every "
      "copy when it is back"},
     {"invalidations",
      "too many notices and purges came during one fetch, so its answer counts "
      "as outdated"}});

struct Tally {
  uint64_t count = 0;
  ThrottledWarning warning;
};

std::mutex mutex;
std::array<Tally, kMeanings.size()> tallies;

}  // namespace

void NoteBound(Bound bound) {
  const auto index = static_cast<size_t>(bound);
  const std::lock_guard lock(mutex);
  ++tallies[index].count;
  tallies[index].warning.Log(std::chrono::steady_clock::now(),
                             kMeanings[index].warning);
}

void WriteBoundMetrics(MetricsPage& page) {
  const std::lock_guard lock(mutex);
  for (size_t index = 0; index < tallies.size(); ++index) {
    page.Counter("bounds_reached_total",
                 "Times that a table or a stock was full.",
                 tallies[index].count, {{"bound", kMeanings[index].label}});
  }
}

}  // namespace freshet
