#ifndef FRESHET_TESTS_BENCH_SCREEN_AGE_H_
#define FRESHET_TESTS_BENCH_SCREEN_AGE_H_

namespace freshet {

// Prints the age of what is on readers' screens: behind nginx if they poll, and
// behind Freshet, at the same origin load, if they listen.
void CompareScreenAges(int seed);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_SCREEN_AGE_H_
