// The problems of Evans (2005), chapter 5.

#ifndef FRESHET_TESTS_SUPPORT_THESIS_EXAMPLES_H_
#define FRESHET_TESTS_SUPPORT_THESIS_EXAMPLES_H_

#include <cstddef>
#include <random>
#include <vector>

#include "scheduler/plan.h"

namespace freshet {

struct ThesisExample {
  Problem ToProblem() const {
    Problem problem{
        .objects = {}, .budget = budget, .terms = {.push_cost = push_cost}};
    for (size_t i = 0; i < request_rates.size(); ++i) {
      problem.objects.push_back({.request_rate = request_rates[i],
                                 .update_rate = update_rates[i],
                                 .modes = {Mode::kPush, Mode::kPull}});
    }
    return problem;
  }

  double push_cost;
  double budget;
  std::vector<double> request_rates;
  std::vector<double> update_rates;
  std::vector<int> cached;  // Counted from 1.
  // These two are not the thesis's. They were worked out apart from this code,
  // by the exact formula.
  double heuristic2_cost;
  double optimal_cost;
};

// Table 5.7.
inline std::vector<ThesisExample> ThesisExamples() {
  return {
      {1,
       100,
       {86, 99, 77, 75, 1, 2, 48, 66, 12, 60},
       {42, 57, 96, 24, 25, 94, 20, 27, 51, 7},
       {1, 2, 3, 4, 7, 8, 9, 10},
       25.543,
       18.809},
      {1,
       100,
       {36, 17, 67, 88, 5, 57, 86, 21, 81, 96},
       {85, 100, 11, 80, 45, 27, 88, 97, 11, 49},
       {1, 2, 3, 4, 6, 7, 8, 9, 10},
       33.737,
       26.821},
      {1,
       100,
       {4, 32, 60, 91, 27, 61, 19, 62, 91, 25},
       {12, 59, 8, 16, 18, 41, 20, 54, 32, 58},
       {2, 3, 4, 5, 6, 7, 8, 9, 10},
       25.192,
       17.701},
      {1,
       100,
       {51, 61, 3, 97, 92, 54, 15, 71, 54, 94},
       {10, 61, 89, 75, 55, 29, 24, 73, 71, 92},
       {1, 2, 4, 5, 6, 7, 8, 9, 10},
       39.758,
       36.771},
      {1,
       100,
       {5, 89, 7, 73, 6, 69, 9, 85, 73, 69},
       {94, 55, 70, 56, 13, 55, 32, 66, 47, 70},
       {2, 4, 6, 7, 8, 9, 10},
       29.197,
       28.7},
      {1,
       10,
       {5, 89, 7, 73, 6, 69, 9, 85, 73, 69},
       {94, 55, 70, 56, 13, 55, 32, 66, 47, 70},
       {1, 2, 3, 4, 5, 6, 7, 8, 9, 10},
       384.056,
       384.056},
      {10,
       100,
       {5, 89, 7, 73, 6, 69, 9, 85, 73, 69},
       {94, 55, 70, 56, 13, 55, 32, 66, 47, 70},
       {2, 4, 6, 7, 8, 9, 10},
       365.393,
       365.393},
      {10,
       10,
       {5, 89, 7, 73, 6, 69, 9, 85, 73, 69},
       {94, 55, 70, 56, 13, 55, 32, 66, 47, 70},
       {1, 2, 3, 4, 5, 6, 7, 8, 9, 10},
       3920.647,
       3920.647},
  };
}

// Table 5.3.
inline Problem RandomThesisProblem(int pages, std::mt19937_64& random) {
  const auto between = [&](int least, int most) -> double {
    return std::uniform_int_distribution(least, most)(random);
  };
  Problem problem;
  for (int i = 0; i < pages; ++i) {
    problem.objects.push_back(
        {.request_rate = between(1, 100), .update_rate = between(1000, 10000)});
  }
  problem.terms.push_cost = between(1, pages);
  problem.budget = between(1, 50 * pages);
  return problem;
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_THESIS_EXAMPLES_H_
