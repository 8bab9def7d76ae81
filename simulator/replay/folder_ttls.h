#ifndef FRESHET_SIMULATOR_REPLAY_FOLDER_TTLS_H_
#define FRESHET_SIMULATOR_REPLAY_FOLDER_TTLS_H_

#include <cstddef>
#include <vector>

#include "simulator/replay/workload.h"
#include "simulator/replay/world.h"

namespace freshet {

// A TTL for each folder, as a careful operator would set them, but chosen with
// hindsight. Under one folder, pages whose paths end in different words count
// as folders of their own, such as /match/7/live and /match/7/score. So do the
// types of file at the top, and paths with a query.
class FolderTtls {
 public:
  // Measures what each of many TTLs does for each folder.
  FolderTtls(const Workload& workload, const WorldOptions& options);

  // For each page, the TTL that gives the least mean age over all at about this
  // many origin requests a second.
  std::vector<Duration> Within(double budget) const;

 private:
  struct Outcome {
    double age = 0;  // In seconds, summed over reads.
    double fetches = 0;
  };

  void Measure(const Workload& workload, const WorldOptions& options,
               size_t first_ttl);
  size_t BestTtl(size_t folder, double price) const;

  const double seconds_;
  std::vector<size_t> folder_of_;               // By page.
  std::vector<std::vector<Outcome>> outcomes_;  // By folder, then by TTL.
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_FOLDER_TTLS_H_
