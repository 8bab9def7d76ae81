#ifndef FRESHET_SCHEDULER_LEARN_TRAITS_H_
#define FRESHET_SCHEDULER_LEARN_TRAITS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "scheduler/scheduler_types.h"

namespace freshet {

// A trait is something that a page shows and others may share, such as its
// first folder. Any of them may turn out to predict how pages change.
// Pages hold theirs as hashes, and zero is none. The first is the folder.
using Trait = uint32_t;
using Traits = std::array<Trait, 8>;

// The page's traits in words, such as "under /news/" and "named story-*". Runs
// of digits and other parts that name one page become stars. There are at most
// as many as Traits holds, and the first is the folder, or else
// kAssetTraitName.
std::vector<std::string> TraitNames(const PageFacts& page);

// The first trait of images, fonts, scripts and the like, in place of a folder.
inline constexpr char kAssetTraitName[] = "that are images, styles or scripts";

// The same in every run.
Trait TraitNamed(const std::string& name);

inline Trait AssetTrait() {
  static const Trait kAsset = TraitNamed(kAssetTraitName);
  return kAsset;
}

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_TRAITS_H_
