// What the Scheduler is told of changes that may have happened.

#ifndef FRESHET_SCHEDULER_SIGNALS_SIGNAL_H_
#define FRESHET_SCHEDULER_SIGNALS_SIGNAL_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "scheduler/pace/timetable.h"
#include "scheduler/time.h"

namespace freshet {

// How a signal points to a page.
enum class Naming : uint8_t {
  kReferer,
  kLocation,
  kReadNext,   // The writer read it soon after.
  kAnnounced,  // A webhook or a watched document has its URL.
  // These four are for a page that was found changed.
  kLinked,
  kTagged,
  kSibling,    // They are among the few pages of one folder.
  kCompanion,  // The two have changed together before.
  kUnnamed,    // It is any page of the site.
};

struct NamedPage {
  ObjectId id;
  Naming how;
  double strength = 1;  // Beside others that are named in the same way.
};

// Where a kind of signal comes from, which sets what is expected of it until
// checks have shown its worth.
enum class SignalSource : uint8_t {
  kGuestsWrite,
  kWrite,         // The writer has a session.
  kAnnouncement,  // A webhook, or a change of a watched document.
  kFoundChange,   // It concerns only the pages that it names.
};

// Something that suggests that pages have changed.
struct Signal {
  // Signals of one kind are taken to be worth the same. It is shown to the
  // operator, as in "a POST to /admin/save".
  std::string kind;
  SignalSource source = SignalSource::kWrite;
  std::vector<NamedPage> pages = {};
  // Zero only names further pages for an earlier signal.
  uint32_t count = 1;
  Duration age = {};     // Any change came at least this long ago,
  Duration spread = {};  // and at most this much longer.
};

// What a notice says of one page.
enum class Notice : uint8_t {
  kSure,    // It is followed whatever other notices have been worth.
  kNamed,   // The origin says that it changed.
  kRepeat,  // It said so earlier, but the fetch that followed found nothing.
};

struct SignalReport {
  std::string kind;  // It may hold any bytes from URLs.
  uint64_t count = 0;
  // Over its latest signals, the share after which a change was found.
  double fruitful_share = 0;
  bool is_ignored = false;  // It has been found to be worth no checks.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_SIGNAL_H_
