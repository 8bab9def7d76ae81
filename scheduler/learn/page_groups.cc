#include "scheduler/learn/page_groups.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "scheduler/learn/tuning.h"

namespace freshet {
namespace {

constexpr size_t kMostNames = 8192;

struct Tally {
  void Add(const CensusEntry& page) {
    ++pages;
    reads += page.read_rate;
    changes += page.evidence.has_changed() ? 1 : 0;
    seconds += page.evidence.quiet_seconds + page.evidence.change_gap / 2;
  }
  Tally Without(const Tally& part) const {
    return {pages - part.pages, reads - part.reads, changes - part.changes,
            std::max(seconds - part.seconds, 0.0)};
  }
  // The log-likelihood that all these pages wait for their first change at one
  // rate, which has a broad gamma prior.
  double Fit() const {
    constexpr double kShape = 0.2;
    int sign = 0;
    return lgamma_r(kShape + changes, &sign) - lgamma_r(kShape, &sign) -
           (kShape + changes) * std::log1p(seconds);
  }

  double pages = 0;
  double reads = 0;
  double changes = 0;
  double seconds = 0;
};

using Members = std::vector<const CensusEntry*>;

struct Candidate {
  auto operator<=>(const Candidate&) const = default;

  double gain = 0;
  Trait trait = 0;
};

bool Has(const Traits& traits, Trait trait) {
  return std::ranges::find(traits, trait) != traits.end();
}

std::vector<Candidate> BusiestFolders(const Members& members) {
  absl::flat_hash_map<Trait, Tally> folders;
  Tally all;
  for (const CensusEntry* page : members) {
    all.Add(*page);
    if (page->traits[0] != 0) folders[page->traits[0]].Add(*page);
  }
  std::vector<Candidate> busiest;
  for (const auto& [trait, tally] : folders) {
    if (tally.reads >= kLearnTuning.least_folder_share * all.reads)
      busiest.push_back({tally.reads, trait});
  }
  std::ranges::sort(busiest, std::greater());
  busiest.resize(std::min(busiest.size(), kLearnTuning.most_folders));
  return busiest;
}

Candidate BestSplit(const Members& members) {
  Tally all;
  for (const CensusEntry* page : members) all.Add(*page);
  if (all.changes == 0) return {};
  absl::flat_hash_map<Trait, Tally> by_trait;
  for (const CensusEntry* page : members) {
    for (const Trait trait : page->traits) {
      if (trait != 0) by_trait[trait].Add(*page);
    }
  }
  const double together = all.Fit();
  Candidate best;
  for (const auto& [trait, tally] : by_trait) {
    if (tally.pages < 2 || tally.pages == all.pages) continue;
    best = std::max(best,
                    {tally.Fit() + all.Without(tally).Fit() - together, trait});
  }
  return best;
}

}  // namespace

Traits PageGroups::Note(const PageFacts& page) {
  if (trait_names_.size() > kMostNames) {
    absl::erase_if(trait_names_, [&](const auto& entry) {
      return std::ranges::count(splits_, entry.first, &Split::trait) == 0;
    });
  }
  Traits traits{};
  size_t count = 0;
  for (std::string& name : TraitNames(page)) {
    traits[count] = TraitNamed(name);
    trait_names_.try_emplace(traits[count++], std::move(name));
  }
  return traits;
}

void PageGroups::Fit(const std::vector<CensusEntry>& sample) {
  splits_.clear();
  std::vector<Members> groups(1);
  for (const CensusEntry& page : sample) groups[0].push_back(&page);
  const auto split = [&](size_t from, Trait trait) {
    splits_.push_back({static_cast<Group>(from), trait});
    const auto moved = std::ranges::stable_partition(
        groups[from],
        [&](const CensusEntry* page) { return !Has(page->traits, trait); });
    Members members(moved.begin(), moved.end());
    groups[from].resize(groups[from].size() - members.size());
    groups.push_back(std::move(members));
  };
  split(0, AssetTrait());
  for (const Candidate& folder : BusiestFolders(groups[0]))
    split(0, folder.trait);

  std::vector<Candidate> best;
  best.reserve(kMostGroups);
  for (const Members& members : groups) best.push_back(BestSplit(members));
  while (groups.size() < kMostGroups) {
    const size_t from = std::ranges::max_element(best) - best.begin();
    if (best[from].gain < kLearnTuning.least_split_gain) break;
    split(from, best[from].trait);
    best[from] = BestSplit(groups[from]);
    best.push_back(BestSplit(groups.back()));
  }

  priors_.clear();
  for (const Members& members : groups) {
    std::vector<FirstEvidence> evidence;
    evidence.reserve(members.size());
    for (const CensusEntry* page : members) evidence.push_back(page->evidence);
    priors_.push_back(FitPrior(evidence, HoldsAssets(priors_.size())));
  }
  NameGroups();
}

// The first split sets assets apart.
bool PageGroups::HoldsAssets(size_t group) const {
  while (group > 1) group = splits_[group - 1].from;
  return group == 1;
}

void PageGroups::NameGroups() {
  names_ = {"pages"};
  for (const auto& [from, trait] : splits_) {
    const auto found = trait_names_.find(trait);
    names_.push_back(absl::StrCat(
        names_[from], from == 0 ? " " : ", ",
        found == trait_names_.end() ? "of one kind" : found->second));
  }
  for (size_t group = 0; group < names_.size(); ++group) {
    if (std::ranges::count(splits_, group, &Split::from) > 0)
      names_[group].insert(0, "other ");
  }
}

PageGroups::Group PageGroups::GroupOf(const Traits& traits) const {
  size_t group = 0;
  for (size_t i = 0; i < splits_.size(); ++i) {
    if (splits_[i].from == group && Has(traits, splits_[i].trait))
      group = i + 1;
  }
  return static_cast<Group>(group);
}

}  // namespace freshet
