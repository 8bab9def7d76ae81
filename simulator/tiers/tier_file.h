#ifndef FRESHET_SIMULATOR_TIERS_TIER_FILE_H_
#define FRESHET_SIMULATOR_TIERS_TIER_FILE_H_

#include <string>

#include "absl/status/statusor.h"
#include "base/json.h"
#include "simulator/tiers/hierarchy.h"

namespace freshet {

inline constexpr const char* kUsualTolerableWait = "50ms";

// docs/reference/planning-tools.md has the keys. An error gives the file, the
// line and the cause.
absl::StatusOr<Hierarchy> ReadTierFile(const std::string& path);

// The tiers that a server's /api/status shows, from the server down, with only
// their delays and the origin's latency. Readers are taken to be at the edges.
Hierarchy MeasuredHierarchy(const json::value& status);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_TIERS_TIER_FILE_H_
