#ifndef FRESHET_TESTS_BENCH_PACED_CLIENT_H_
#define FRESHET_TESTS_BENCH_PACED_CLIENT_H_

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "net/address.h"

namespace freshet {

// Sends `count` requests at equal gaps, `rate` a second, on up to 64
// connections. Returns the seconds from when each was due until the end of its
// response, so that a server that stalls cannot hide the requests behind the
// stall. It throws unless each response is a 200 with a length, or a 304.
std::vector<double> PacedLatencies(
    const Address& server, double rate, size_t count,
    const std::function<std::string()>& next_request);

// One response, as it came.
std::string RawResponse(const Address& server, const std::string& request);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_PACED_CLIENT_H_
