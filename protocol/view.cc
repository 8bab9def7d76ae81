#include "protocol/view.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "freshet/v1/edge.pb.h"
#include "net/address.h"

namespace freshet {
namespace {

// FNV-1a. The libraries' hashes may change between releases.
uint64_t StableHash(absl::string_view text) {
  uint64_t hash = 0xCBF29CE484222325;
  for (const char c : text)
    hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001B3;
  return hash;
}

// The finaliser of SplitMix64.
uint64_t Mixed(uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
  return bits ^ (bits >> 31);
}

}  // namespace

View::View(uint64_t cluster, uint64_t revision, uint64_t previous_revision,
           std::vector<std::string> members)
    : cluster_(cluster),
      revision_(revision),
      previous_revision_(previous_revision),
      members_(std::move(members)) {
  FRESHET_CHECK(cluster_ != 0 && !members_.empty());
  for (const std::string& member : members_)
    hashes_.push_back(Mixed(StableHash(member)));
}

absl::StatusOr<View> View::From(const v1::View& wire) {
  if (wire.cluster() == 0) return View();
  if (wire.members().empty() ||
      static_cast<size_t>(wire.members_size()) > kMostMembers ||
      !std::ranges::all_of(wire.members(), [](const std::string& member) {
        return ParseTcpAddress(member).ok();
      })) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a view must have 1 to ", kMostMembers, " members, each HOST:PORT"));
  }
  return View(wire.cluster(), wire.revision(), wire.previous_revision(),
              {wire.members().begin(), wire.members().end()});
}

void View::WriteTo(v1::View& wire) const {
  if (!is_cluster()) return;
  wire.set_cluster(cluster_);
  wire.set_revision(revision_);
  wire.set_previous_revision(previous_revision_);
  wire.mutable_members()->Assign(members_.begin(), members_.end());
}

size_t View::OwnerOf(absl::string_view target) const {
  if (shards() == 1) return 0;
  const uint64_t hash = StableHash(target);
  return std::ranges::max_element(
             hashes_, {},
             [&](uint64_t member) { return Mixed(member ^ hash); }) -
         hashes_.begin();
}

std::optional<size_t> View::IndexOf(absl::string_view member) const {
  const auto found = std::ranges::find(members_, member);
  if (found == members_.end()) return std::nullopt;
  return found - members_.begin();
}

}  // namespace freshet
