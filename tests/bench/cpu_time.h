#ifndef FRESHET_TESTS_BENCH_CPU_TIME_H_
#define FRESHET_TESTS_BENCH_CPU_TIME_H_

#include <ctime>
#include <string>
#include <vector>

#include "tests/support/programs.h"

namespace freshet {

double SecondsOn(clockid_t clock);

// Of a process and all below it, in user and kernel mode.
double CpuSeconds(const ChildProcess& process);

// Runs wrk, with `arguments` after its own, and returns how many requests it
// made. It throws if any failed.
double RunWrk(int seconds, const std::vector<std::string>& arguments);

// The CPU time that `process` took for each request of RunWrk.
double CpuPerRequest(const ChildProcess& process, int seconds,
                     const std::vector<std::string>& arguments);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_CPU_TIME_H_
