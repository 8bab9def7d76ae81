// How often each heuristic misses the optimum on the thesis's random problems.

#include <iostream>
#include <random>

#include "absl/strings/str_format.h"
#include "scheduler/thesis_planners.h"
#include "simulator/text_table.h"
#include "tests/support/thesis_examples.h"

namespace freshet {
namespace {

constexpr int kProblems = 10'000;

struct Misses {
  void Add(double cost, double optimum) {
    if (cost <= optimum * (1 + 1e-9)) return;
    ++count;
    total_excess += cost / optimum - 1;
  }
  std::string ToString() const {
    return absl::StrFormat("%.2f%%, by %.2f%%", 100.0 * count / kProblems,
                           count == 0 ? 0 : 100 * total_excess / count);
  }

  int count = 0;
  double total_excess = 0;
};

struct Published {
  int pages;
  const char* heuristic1;
  const char* heuristic2;
};

void Run() {
  TextTable table(
      {"N", "HEURISTIC I", "TABLE 5.4", "HEURISTIC II", "TABLE 5.5"});
  for (const Published& published :
       {Published{10, "0.19%, by 0.5%", "0.42%, by 0.2%"},
        Published{15, "0.27%, by 0.3%", "0.48%, by 0.1%"}}) {
    std::mt19937_64 random(published.pages);
    Misses first;
    Misses second;
    for (int i = 0; i < kProblems; ++i) {
      const Problem problem = RandomThesisProblem(published.pages, random);
      const double optimum = PlanExhaustive(problem)->summary.cost;
      first.Add(PlanHeuristic1(problem)->summary.cost, optimum);
      second.Add(PlanHeuristic2(problem).summary.cost, optimum);
    }
    table.Add({std::to_string(published.pages), first.ToString(),
               published.heuristic1, second.ToString(), published.heuristic2});
  }
  std::cout << "The share of " << kProblems
            << " problems in which the optimum is missed, and the mean excess "
               "cost then.\n"
            << table.ToString();
}

}  // namespace
}  // namespace freshet

int main() { freshet::Run(); }
