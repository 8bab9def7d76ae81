// Via, by which a request that has come round in a loop is known (RFC 9110,
// 7.6.3). The names differ in each process, since one Freshet may well stand
// before another.

#ifndef FRESHET_CACHE_RULES_VIA_H_
#define FRESHET_CACHE_RULES_VIA_H_

#include <cstdint>

#include "http/message.h"

namespace freshet {

// One process may be both, and a miss then passes each once.
enum class Hop : uint8_t {
  kAgent,    // It took the request from a reader.
  kFetcher,  // It made a shared fetch of it.
};

void AddVia(Hop hop, Headers& request);
// Whether AddVia, in this process, has marked the request before.
bool HasPassed(Hop hop, const Headers& request);

// The answer to such a request.
HttpResponse LoopError();

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_VIA_H_
