// What the admin port shows of a Coordinator. docs/api.md has the fields.

#ifndef FRESHET_SERVER_REPORTS_H_
#define FRESHET_SERVER_REPORTS_H_

#include <cstddef>
#include <string>

#include "net/cache/object_key.h"
#include "scheduler/time.h"

namespace freshet {

class Coordinator;

std::string StatusJson(Instant now, const Coordinator& coordinator);

struct PlanPage {
  size_t offset = 0;
  size_t limit = 1000;
  // Rather than by URL. It takes about 50 ms for a million objects.
  bool busiest_first = true;
};
std::string PlanJson(Instant now, const Coordinator& coordinator,
                     PlanPage page);

std::string ExplainJson(Instant now, const Coordinator& coordinator, Url url);

}  // namespace freshet

#endif  // FRESHET_SERVER_REPORTS_H_
