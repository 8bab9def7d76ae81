#ifndef FRESHET_AGENT_LIVE_PAGE_SOURCE_H_
#define FRESHET_AGENT_LIVE_PAGE_SOURCE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "agent/cache/stored_copy.h"
#include "agent/live/distinctions.h"
#include "agent/live/event_id.h"

namespace freshet {

// What came of reading a page on behalf of listeners.
struct PageReading {
  enum class Outcome : uint8_t {
    kPage,
    kTrouble,  // There is none for now, as when the origin fails.
    kGone,     // It was removed, or may not be shared with such readers.
  };

  Outcome outcome = Outcome::kTrouble;
  std::shared_ptr<const StoredCopy> page = nullptr;  // Assembled.
  Position position = {};
  Instant checked_at = kNever;  // When its oldest part was seen at the origin.
  // The page and its fragments, whether or not they could be had.
  std::vector<ObjectKey> parts = {};
  Distinctions distinctions = {};
  // Until then, a change of any part will be announced.
  Instant good_until = Instant::min();
};

// What may be done about a part that is not at hand.
enum class Urgency : uint8_t {
  kNone,          // Nothing. It is trouble.
  kWithinBudget,  // It is asked for, and may come expired or not at all.
  kAsForReader,
};

// Where feeds get their pages.
class PageSource {
 public:
  using Done = std::function<void(PageReading)>;

  // Reads the page as a GET with these headers would, but only from shared
  // copies. `done` may be called from within.
  virtual void Read(const Url& url, const Headers& request, Urgency urgency,
                    Done done) = 0;
  virtual std::shared_ptr<const RouteRules> RulesFor(const Url& url) = 0;
  virtual void CountReads(const ObjectKey& key, uint32_t count) = 0;

 protected:
  ~PageSource() = default;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_PAGE_SOURCE_H_
