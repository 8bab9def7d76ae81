#include "simulator/fragment_advice.h"

#include <algorithm>
#include <functional>
#include <tuple>
#include <utility>

#include "scheduler/refined_planner.h"

namespace freshet {
namespace {

// Over all the plans of a search. A million take about a second.
constexpr size_t kMostObjectsPlanned = 1'000'000;
constexpr size_t kMostPlans = 5000;
constexpr size_t kCutsTried = 16;

// Keeps the best of the choices that it is shown.
class Search {
 public:
  Search(const FragmentedSite& site, std::vector<size_t> fragments)
      : site_(site),
        fragments_(std::move(fragments)),
        plans_left_(
            std::clamp(kMostObjectsPlanned /
                           (site.pages.size() + site.fragments.size() + 1),
                       size_t{2}, kMostPlans)) {}

  bool CanAfford(size_t plans) const { return plans <= plans_left_; }

  void TryAll() {
    for (size_t bits = size_t{1} << fragments_.size(); bits-- > 0;) {
      std::vector<bool> choice(fragments_.size());
      for (size_t i = 0; i < choice.size(); ++i)
        choice[i] = (bits >> i & 1) != 0;
      Try(choice);
    }
  }

  // Starts from cuts of the list, and then descends from each, the best first.
  void TryLocally() {
    const size_t count = fragments_.size();
    std::vector<Point> starts = {Cut(count), Cut(0)};
    const size_t step = count / kCutsTried + 1;
    for (size_t split = step; split < count && CanAfford(1); split += step)
      starts.push_back(Cut(split));
    std::ranges::stable_sort(starts, {}, &Point::cost);
    for (Point& start : starts) {
      while (Improve(start, false)) {
      }
    }
    Point point = best_;
    while (Improve(point, false) || Improve(point, true)) {
    }
  }

  FragmentAdvice Result() const {
    FragmentAdvice advice{{}, {}, best_.cost};
    for (size_t i = 0; i < fragments_.size(); ++i)
      (best_.is_split[i] ? advice.split : advice.fold).push_back(fragments_[i]);
    std::ranges::sort(advice.split);
    std::ranges::sort(advice.fold);
    return advice;
  }

 private:
  struct Point {
    std::vector<bool> is_split;
    double cost = kInfinity;
  };

  // A gain that is only rounding must not be advised.
  static bool IsBetter(const Point& a, const Point& b) {
    return a.cost < b.cost * (1 - 1e-6);
  }

  Point Try(const std::vector<bool>& is_split) {
    if (plans_left_ > 0) --plans_left_;
    Point point{is_split, CostOfSplitting(site_, fragments_, is_split)};
    if (best_.is_split.empty() || IsBetter(point, best_)) best_ = point;
    return point;
  }

  Point Cut(size_t split) {
    std::vector<bool> choice(split, true);
    choice.resize(fragments_.size(), false);
    return Try(choice);
  }

  // One pass, which takes each change of one fragment, or of two, that helps.
  bool Improve(Point& point, bool by_pairs) {
    bool has_improved = false;
    for (size_t first = 0; first < fragments_.size(); ++first) {
      const size_t end = by_pairs ? fragments_.size() : first + 1;
      for (size_t second = by_pairs ? first + 1 : first; second < end;
           ++second) {
        if (!CanAfford(1)) return false;
        std::vector<bool> choice = point.is_split;
        choice[first].flip();
        if (by_pairs) choice[second].flip();
        if (Point next = Try(choice); IsBetter(next, point)) {
          point = std::move(next);
          has_improved = true;
        }
      }
    }
    return has_improved;
  }

  const FragmentedSite& site_;
  const std::vector<size_t> fragments_;
  size_t plans_left_;
  Point best_;
};

}  // namespace

std::vector<size_t> FoldableFragments(const MappedSite& mapped) {
  const FragmentedSite& site = mapped.site;
  std::vector<double> includers(site.fragments.size());
  for (size_t page = 0; page < site.pages.size(); ++page) {
    for (const size_t part : site.pages[page].fragments) {
      if (mapped.fragment_paths[part] != mapped.page_paths[page])
        ++includers[part];
    }
  }
  std::vector<size_t> fragments;
  for (size_t fragment = 0; fragment < includers.size(); ++fragment) {
    if (includers[fragment] > 0) fragments.push_back(fragment);
  }
  // First those whose folding would add the most changes of pages.
  std::ranges::stable_sort(fragments, std::greater(), [&](size_t fragment) {
    return std::tuple(
        (includers[fragment] - 1) * site.fragments[fragment].update_rate,
        includers[fragment]);
  });
  return fragments;
}

double CostOfSplitting(const FragmentedSite& site,
                       const std::vector<size_t>& fragments,
                       const std::vector<bool>& is_split) {
  std::vector<bool> stays_apart(site.fragments.size());
  for (size_t i = 0; i < fragments.size(); ++i)
    stays_apart[fragments[i]] = is_split[i];
  FragmentedSite folded = site;
  for (ComposedPage& page : folded.pages) {
    Fragment rest{.fetch_cost = 0};
    std::erase_if(page.fragments, [&](size_t part) {
      if (stays_apart[part]) return false;
      rest.update_rate += site.fragments[part].update_rate;
      rest.fetch_cost += site.fragments[part].fetch_cost;
      return true;
    });
    if (rest.fetch_cost == 0) continue;
    if (page.fragments.empty() || rest.fetch_cost > 1) rest.fetch_cost = 1;
    page.fragments.push_back(folded.fragments.size());
    folded.fragments.push_back(rest);
  }
  double cost = 0;
  const Plan plan =
      PlanRefined(FragmentProblem(folded), {.work_limit = 20'000});
  for (const double page_cost : AssembledPageCosts(folded, plan))
    cost += page_cost;
  return cost;
}

FragmentAdvice AdviseOnFragments(const MappedSite& mapped,
                                 size_t most_to_enumerate) {
  std::vector<size_t> fragments = FoldableFragments(mapped);
  const size_t count = fragments.size();
  Search search(mapped.site, std::move(fragments));
  if (count <= most_to_enumerate && search.CanAfford(size_t{1} << count)) {
    search.TryAll();
  } else {
    search.TryLocally();
  }
  return search.Result();
}

}  // namespace freshet
