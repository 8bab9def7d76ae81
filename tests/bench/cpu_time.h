#ifndef FRESHET_TESTS_BENCH_CPU_TIME_H_
#define FRESHET_TESTS_BENCH_CPU_TIME_H_

#include <string>
#include <vector>

#include "tests/support/programs.h"

namespace freshet {

// Of a process and all below it, in user and kernel mode.
double CpuSeconds(const ChildProcess& process);

// Runs wrk, with `arguments` after its own, and returns the CPU time that
// `process` took for each request.
double CpuPerRequest(const ChildProcess& process, int seconds,
                     const std::vector<std::string>& arguments);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_CPU_TIME_H_
