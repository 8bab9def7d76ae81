#ifndef FRESHET_SERVER_SITE_PROBES_H_
#define FRESHET_SERVER_SITE_PROBES_H_

#include <functional>
#include <map>
#include <vector>

#include "absl/status/statusor.h"
#include "origin/fetch_owner.h"
#include "scheduler/scheduler.h"

namespace freshet {

// Fetches that an operator has asked for, to see what the origin says. Each is
// an object of the scheduler while it lasts, so it is within the budget and the
// quota. Nothing that it brings is kept. It takes `now` and does no I/O.
class Probes {
 public:
  static constexpr Duration kPatience = std::chrono::seconds(20);

  // Each has its headers as the origin sent them.
  using Answers = std::vector<absl::StatusOr<HttpResponse>>;

  // `scheduler` must outlive it.
  explicit Probes(Scheduler& scheduler) : scheduler_(scheduler) {}

  // Asks for the URL with each of `requests` in turn. It stops at a failure, or
  // if one has not left within kPatience of the start. `done` gets at least one
  // answer, and must only queue its work. REQUIRES: there is a request.
  void Start(Instant now, Url url, std::vector<Headers> requests,
             std::function<void(Answers)> done);

  bool Has(ObjectId id) const { return probes_.contains(id); }
  OpenFetch FetchOf(ObjectId id) const;
  void OnFetched(Instant now, EndedFetch& ended, double cost);
  // Gives up those that have waited too long, and returns when to call it
  // again.
  Instant Poll(Instant now);

 private:
  struct Probe {
    Url url;
    std::vector<Headers> requests;
    std::function<void(Answers)> done;
    Instant deadline;
    Answers answers = {};
  };

  void Queue(Instant now, Probe probe);

  Scheduler& scheduler_;
  std::map<ObjectId, Probe> probes_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_PROBES_H_
