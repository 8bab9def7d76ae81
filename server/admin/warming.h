// The JSON of /api/warm.

#ifndef FRESHET_SERVER_ADMIN_WARMING_H_
#define FRESHET_SERVER_ADMIN_WARMING_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "server/watch/warmer.h"

namespace freshet {

absl::StatusOr<WarmOrder> ParseWarmOrder(absl::string_view body);
std::string WarmStateJson(const WarmState& state);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_WARMING_H_
