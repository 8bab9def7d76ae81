#ifndef FRESHET_PROTOCOL_PARENT_TRAFFIC_GUESS_H_
#define FRESHET_PROTOCOL_PARENT_TRAFFIC_GUESS_H_

#include <cstdint>
#include <map>
#include <string>

#include "cache/rules/site_table.h"
#include "protocol/messages.h"

namespace freshet {

// Agents of earlier releases report no traffic. This makes the best guess that
// their other counts allow.
class TrafficGuess {
 public:
  // What the message reports, or else the guess.
  TrafficBySite Of(const ChildMessage& message, const SiteTable& sites);

 private:
  // By site. A pull's read is reported in a later message.
  std::map<std::string, uint64_t> unreported_misses_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_TRAFFIC_GUESS_H_
