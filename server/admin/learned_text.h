#ifndef FRESHET_SERVER_ADMIN_LEARNED_TEXT_H_
#define FRESHET_SERVER_ADMIN_LEARNED_TEXT_H_

#include <string>

#include "scheduler/scheduler_types.h"

namespace freshet {

// Says in plain words what is believed of an object's changes, such as "It
// changes every 30 s, next in 4 s."
std::string LearnedText(const Demand& demand, const Learned& learned);

// The same for a group, such as "none has changed".
std::string LearnedText(const GroupReport& group);
// As in "a POST to /admin/save changes a page 9 times in 10".
std::string LearnedText(const SignalReport& signal);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_LEARNED_TEXT_H_
