// One cached page, in the words of an operator.

#ifndef FRESHET_SERVER_ADMIN_PAGE_SUMMARY_H_
#define FRESHET_SERVER_ADMIN_PAGE_SUMMARY_H_

#include <string>
#include <vector>

#include "server/site/site.h"

namespace freshet {

// How old a page is as readers get it, which is as its oldest part.
struct PageAge {
  double seconds = 0;
  ObjectId oldest = 0;
  bool is_failing = false;  // The origin fails to give that part.
};
PageAge AgeOfPage(Instant now, const Site& site, ObjectId id);

// How it is kept fresh, in a few words, such as "checked every 4 s".
std::string HowKept(const ObjectReport& object);

// Sentences that say how it is kept, why, how old readers get it, and what
// would make it fresher. `fetches` are its latest, the newest first.
std::vector<std::string> SummaryOf(Instant now, const Site& site, ObjectId id,
                                   const std::vector<FetchLog::Entry>& fetches);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_PAGE_SUMMARY_H_
