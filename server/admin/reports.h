// What the admin port shows of a Coordinator's objects. docs/reference/api.md
// has the fields.

#ifndef FRESHET_SERVER_ADMIN_REPORTS_H_
#define FRESHET_SERVER_ADMIN_REPORTS_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/time.h"
#include "cache/keys/object_key.h"
#include "scheduler/plan.h"

namespace freshet {

class Coordinator;

struct PlanPage {
  size_t offset = 0;
  size_t limit = 1000;
  // Rather than by URL. It takes about 50 ms for a million objects.
  bool busiest_first = true;
  std::string search =
      {};  // Text that the host and target must hold, in any case.
  std::optional<Mode> mode = std::nullopt;
  size_t site = 0;
};
std::string PlanJson(Instant now, const Coordinator& coordinator,
                     const PlanPage& page);

std::string ExplainJson(Instant now, const Coordinator& coordinator, Url url);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_REPORTS_H_
