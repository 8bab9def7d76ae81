#include "simulator/replay/folder_ttls.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "scheduler/plan.h"

namespace freshet {
namespace {

// From 50 ms to a day, and then for ever. They are measured a few at a time, to
// bound the memory.
constexpr size_t kTtls = 96;
constexpr size_t kTtlsAtOnce = 16;
// A TTL's age is averaged with this many neighbours on each side, so that none
// wins by falling just after the changes.
constexpr size_t kNeighbours = 2;

double TtlSeconds(size_t index) {
  return index + 1 == kTtls ? kInfinity : 0.05 * std::pow(1.165, index);
}

std::string FolderOf(const Page& page) {
  const absl::string_view target = page.path;
  if (target.find('?') != absl::string_view::npos)
    return absl::StrCat(page.host, target.substr(0, target.find('&')));
  const size_t second_slash = std::min(target.find('/', 1), target.size());
  const absl::string_view name = target.substr(target.rfind('/'));
  const size_t dot = std::min(name.rfind('.'), name.size());
  if (second_slash == target.size())
    return absl::StrCat(page.host, name.substr(dot));
  const bool is_deep = target.size() - name.size() > second_slash;
  return absl::StrCat(page.host, target.substr(0, second_slash),
                      is_deep && dot == name.size() ? name : "");
}

}  // namespace

FolderTtls::FolderTtls(const Workload& workload, const WorldOptions& options)
    : seconds_(options.seconds - options.warm_up) {
  absl::flat_hash_map<std::string, size_t> folders;
  for (const Page& page : workload.pages)
    folder_of_.push_back(
        folders.try_emplace(FolderOf(page), folders.size()).first->second);
  outcomes_.assign(folders.size(), std::vector<Outcome>(kTtls));
  for (size_t first = 0; first < kTtls; first += kTtlsAtOnce)
    Measure(workload, options, first);
  for (std::vector<Outcome>& curve : outcomes_) {
    const std::vector<Outcome> measured = curve;
    for (size_t ttl = kNeighbours; ttl + kNeighbours + 1 < kTtls; ++ttl) {
      curve[ttl].age = 0;
      for (size_t near = ttl - kNeighbours; near <= ttl + kNeighbours; ++near)
        curve[ttl].age += measured[near].age / (2 * kNeighbours + 1);
    }
  }
}

void FolderTtls::Measure(const Workload& workload, const WorldOptions& options,
                         size_t first_ttl) {
  struct Held {
    double until = -1;
    double stale_since = kInfinity;
  };
  std::vector<std::array<Held, kTtlsAtOnce>> pages(workload.pages.size());
  std::array<double, kTtlsAtOnce> ttls{};
  for (size_t i = 0; i < kTtlsAtOnce; ++i) ttls[i] = TtlSeconds(first_ttl + i);
  TraceCursor reads(workload.reads);
  TraceCursor changes(workload.changes);
  while (reads.time() < options.seconds) {
    if (const double time = changes.time(); time <= reads.time()) {
      for (Held& held : pages[changes.Pop()])
        held.stale_since = std::min(held.stale_since, time);
      continue;
    }
    const double now = reads.time();
    const PageIndex page = reads.Pop();
    const double weight = now >= options.warm_up ? 1 : 0;
    for (size_t i = 0; i < kTtlsAtOnce; ++i) {
      Held& held = pages[page][i];
      Outcome& outcome = outcomes_[folder_of_[page]][first_ttl + i];
      if (now >= held.until) {
        held = {.until = now + ttls[i]};
        outcome.fetches += weight;
      }
      outcome.age += weight * std::max(now - held.stale_since, 0.0);
    }
  }
}

size_t FolderTtls::BestTtl(size_t folder, double price) const {
  const std::vector<Outcome>& curve = outcomes_[folder];
  // Of equals, the longest is taken.
  const auto best = std::ranges::min_element(
      curve.rbegin(), curve.rend(), {},
      [&](const Outcome& one) { return one.age + price * one.fetches; });
  return curve.rend() - best - 1;
}

std::vector<Duration> FolderTtls::Within(double budget) const {
  double cheap = 1e-9;
  double dear = 1e9;
  while (dear > 1.001 * cheap) {
    const double price = std::sqrt(cheap * dear);
    double fetches = 0;
    for (size_t folder = 0; folder < outcomes_.size(); ++folder)
      fetches += outcomes_[folder][BestTtl(folder, price)].fetches;
    (fetches > budget * seconds_ ? cheap : dear) = price;
  }
  std::vector<Duration> by_folder(outcomes_.size());
  for (size_t folder = 0; folder < outcomes_.size(); ++folder)
    by_folder[folder] = FromSeconds(TtlSeconds(BestTtl(folder, dear)));
  std::vector<Duration> by_page;
  by_page.reserve(folder_of_.size());
  for (const size_t folder : folder_of_) by_page.push_back(by_folder[folder]);
  return by_page;
}

}  // namespace freshet
