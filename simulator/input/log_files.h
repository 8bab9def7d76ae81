#ifndef FRESHET_SIMULATOR_INPUT_LOG_FILES_H_
#define FRESHET_SIMULATOR_INPUT_LOG_FILES_H_

#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "simulator/input/recording.h"
#include "simulator/input/spool.h"
#include "simulator/input/transfer.h"

namespace freshet {

// What a set of access logs holds.
struct LogContents {
  // Each GET and HEAD, with its Unix time.
  std::unique_ptr<SightingSorter> reads = std::make_unique<SightingSorter>();
  std::vector<Page> pages;          // The pages with at least one read.
  std::vector<Transfer> transfers;  // By page.
  // The other requests that the origin accepted, as in a Workload.
  std::unique_ptr<SightingSorter> writes = std::make_unique<SightingSorter>();
  std::vector<LoggedWrite> distinct_writes;
  size_t requests = 0;  // Lines understood.
  size_t other_methods = 0;
  size_t bypassed = 0;  // Reads that a route sends to the origin.
  size_t skipped_lines = 0;
  // The first skipped line's location, problem and text.
  std::string first_skipped;
  std::set<absl::string_view> formats;
  size_t reads_in_whole_seconds = 0;
  size_t reads_with_size = 0;
  size_t stripped_queries = 0;  // URLs that end in "?", as Squid logs them.
  size_t assumed_methods = 0;   // Reads that name no method.
  // Reads that name no host, in logs that name several.
  size_t unplaced_reads = 0;
  bool has_local_times = false;
  bool sizes_include_headers = false;
};

// Streams the logs. Refuses a file that is named twice, and logs with no GET or
// HEAD.
absl::StatusOr<LogContents> ReadLogFiles(const std::vector<std::string>& paths,
                                         const RouteTable& routes,
                                         const LoadOptions& options);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_LOG_FILES_H_
