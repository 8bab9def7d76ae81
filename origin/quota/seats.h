#ifndef FRESHET_ORIGIN_QUOTA_SEATS_H_
#define FRESHET_ORIGIN_QUOTA_SEATS_H_

#include <algorithm>
#include <boost/json/array.hpp>
#include <chrono>
#include <cstdint>
#include <map>

#include "base/value_parsers.h"

namespace freshet {

// The shares of a quota that agents may spend without their server. The server
// cannot tell whether an agent that it has lost is spending its share, so it
// never spends that itself. Shares are therefore small, and all alike.
class Seats {
 public:
  // For this long after it last heard from its server, an agent may use its
  // seat.
  static constexpr Duration kTerm = std::chrono::hours(1);

  static CountPerPeriod ShareOf(const CountPerPeriod& limit) {
    return {std::max(limit.count / 100, 1), limit.period};
  }

  // A session of the agent with that id has begun, or ended.
  void Join(uint64_t id) { ++agents_[id].sessions; }
  void Leave(Instant now, uint64_t id);

  // Frees the seats that cannot have been used for `period`, and seats those
  // who wait: `ready` of them now, and `most` in the end. Returns whether it
  // must be saved again.
  bool Update(Instant now, Duration period, int ready, int most);

  bool IsSeated(uint64_t id) const {
    const auto found = agents_.find(id);
    return found != agents_.end() && found->second.is_seated;
  }
  // The seats that are taken, and those for which room is being made.
  int reserved() const { return reserved_; }

  boost::json::array Save(Instant now) const;
  void Restore(Instant now, Instant saved_at, const boost::json::array& saved);

 private:
  struct Agent {
    int sessions = 0;
    bool is_seated = false;
    bool is_saved_as_gone = false;
    Instant left_at = {};
  };

  std::map<uint64_t, Agent> agents_;
  int reserved_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_QUOTA_SEATS_H_
