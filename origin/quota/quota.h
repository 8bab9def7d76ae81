#ifndef FRESHET_ORIGIN_QUOTA_QUOTA_H_
#define FRESHET_ORIGIN_QUOTA_QUOTA_H_

#include <boost/json/object.hpp>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "origin/quota/rations.h"
#include "origin/quota/reader_profile.h"
#include "origin/quota/seats.h"
#include "origin/quota/spend_log.h"
#include "origin/quota/stated_limits.h"

namespace freshet {

// The hard limits on requests to one origin: those that the operator gave, and
// those that the origin states. It says when a request may leave, and at what
// pace refreshes use the limits up. It takes `now` and does no I/O.
//
// The origin counts a request at some moment before it answers. So a request
// counts here from when it leaves until a period after its answer, and no
// window of the origin's can hold too many, wherever it begins.
class Quota {
 public:
  // A reader is refused rather than wait longer for room.
  static constexpr Duration kPatience = std::chrono::seconds(2);
  // An agent may use a permit for this long after it asked.
  static constexpr Duration kPermitLife = kPatience + std::chrono::seconds(1);

  struct Report {
    std::string name;
    bool is_stated;
    double limit;
    double remaining;
    Duration period;
    Duration reset;  // Until all of it is back, if nothing more is spent.
  };

  // An origin that is not metered, as FetchRules has it, may count each reader
  // apart. What it states then goes for refreshes alone.
  Quota(Instant now, const std::vector<CountPerPeriod>& limits,
        bool is_metered);

  // For an agent, whose limits are a share that it may use only `until` then.
  void SetShare(Instant now, const std::vector<CountPerPeriod>& limits,
                Instant until);
  // In a cluster, this server may spend `claim` of each limit, and aims at
  // `fair`.
  void SetPart(double claim, double fair) { part_ = {claim, fair}; }
  void set_metered(bool is_metered) { is_metered_ = is_metered; }

  // Call it about once a second, and when an agent joins. `is_needed` says that
  // refreshes could use all that there is.
  void Update(Instant now, bool is_needed);
  void OnReads(Instant now, const Url& url, double count);

  // When there is room for one more request, after those that are booked.
  Instant ReadyAt(Instant now, Spender spender) const;
  size_t RoomForRefreshes(Instant now) const;
  // A request is booked, and then either given up or sent, from LeaveAt on.
  void Book(Instant now, Spender spender, const Url& url);
  void Unbook() { --booked_; }
  Instant LeaveAt(Instant now) const {
    return is_metered_ ? FreeAt(now, 0) : now;
  }
  void Send(Instant now);
  // The same, for one whose answer we will not see.
  void Permit(Instant now);

  // One of these three follows each Send. Without a `head`, the request may
  // still be on its way.
  void OnReply(Instant now, absl::Time wall_time, Instant began,
               const HttpResponse* head, bool is_refresh);
  void OnNotSent() { --in_flight_; }
  // For all that are booked or in flight.
  void Abandon(Instant now);
  // The origin has said that it takes no more, for that long if it said.
  void OnRefusal(Instant now, std::optional<Duration> wait);

  // Requests a second that would use the limits up, but never run out of them.
  double Pace(Instant now) const;

  // The limits of one seat. There are none if the origin has none.
  std::vector<CountPerPeriod> ShareOf(uint64_t agent) const;
  // The greatest part of any limit that has been spent.
  double SpentPart(Instant now) const;
  std::vector<Report> Describe(Instant now) const;
  bool is_metered() const { return is_metered_; }
  bool is_limited() const {
    return is_metered_ && !(windows_.empty() && stated_.counts().empty());
  }
  Instant refused_until() const { return stated_.refused_until(); }
  Rations& rations() { return rations_; }
  Seats& seats() { return seats_; }

  // If it must be saved, that must be done before a request leaves or an agent
  // hears of a permit or a seat.
  bool MustBeSaved() const { return is_metered_ && unsaved_room_ < 0; }
  boost::json::object Save(Instant now);
  // `saved_at` is when it was saved, by this run's clock.
  void Restore(Instant now, Instant saved_at, const boost::json::object& saved);

 private:
  struct Window {
    CountPerPeriod limit;
    SpendLog log{limit.period};
  };

  struct Part {
    double claim = 1;
    double fair = 1;
  };

  void SetLimits(const std::vector<CountPerPeriod>& limits);
  std::vector<CountPerPeriod> AllLimits() const;
  int Usable(const Window& window) const;
  double Usable(const StatedLimits::Count& count) const;
  Instant FreeAt(Instant now, int ahead) const;
  double PaceOf(Instant now, const Window& window) const;
  double PaceOf(Instant now, const StatedLimits::Count& count) const;
  double SecondsIn(Instant now, Duration span, Duration period) const;
  bool HeedsStated() const { return is_metered_ || stated_.IsOfWholeOrigin(); }
  void Log(Instant now, Instant time, int count);

  bool is_metered_;
  std::vector<Window> windows_;
  Part part_;
  Instant ends_at_ = kNever;
  StatedLimits stated_;
  Rations rations_;
  Seats seats_;
  ReaderProfile readers_;
  int booked_ = 0;
  int in_flight_ = 0;
  Instant last_sent_at_ = {};
  double paid_share_ = 1;  // Of recent requests.
  int unsaved_room_ = 0;   // The requests that the last save allowed for.
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_QUOTA_QUOTA_H_
