#include "scheduler/signals/companions.h"

#include <algorithm>

#include "absl/hash/hash.h"

namespace freshet {
namespace {

constexpr size_t kRecentChanges = 16;
// At this many, what was learned is dropped and learned again.
constexpr size_t kMostPages = 16384;
// The pages of a larger folder have little to do with each other.
constexpr size_t kMostSiblings = 8;
// What remains of earlier evidence at each change of the page.
constexpr float kKept = 0.95F;
// One meeting is usually chance.
constexpr float kLeastTogether = 1.2F;

}  // namespace

void Companions::Strengthen(Page& page, ObjectId to, float weight) {
  auto* link = std::ranges::find(page.links, to, &Link::to);
  if (link == page.links.end()) {
    link = std::ranges::min_element(page.links, {}, &Link::together);
    if (link->together > weight) return;
    *link = {to};
  }
  link->together += weight;
}

void Companions::OnChecked(ObjectId id, absl::string_view host,
                           absl::string_view target) {
  const absl::string_view path = target.substr(0, target.find('?'));
  const absl::string_view folder = path.substr(0, path.rfind('/'));
  if (std::ranges::count(folder, '/') < 2) return;
  if (folder_of_.size() >= kMostPages || folders_.size() >= kMostPages) {
    folder_of_.clear();
    folders_.clear();
  }
  const size_t key = absl::HashOf(host, folder);
  if (!folder_of_.emplace(id, key).second) return;
  if (std::vector<ObjectId>& pages = folders_[key];
      pages.size() <= kMostSiblings)
    pages.push_back(id);
}

std::vector<NamedPage> Companions::OnChange(ObjectId id, Instant from,
                                            Instant until) {
  if (pages_.size() >= kMostPages) pages_.clear();
  Page& page = pages_[id];
  std::vector<NamedPage> named;
  for (Link& link : page.links) {
    if (link.together >= kLeastTogether)
      named.push_back({link.to, Naming::kCompanion,
                       std::min(link.together / (page.changes + 1), 1.0F)});
    link.together *= kKept;
  }
  if (const auto folder = folder_of_.find(id);
      folder != folder_of_.end() &&
      folders_[folder->second].size() <= kMostSiblings) {
    for (const ObjectId sibling : folders_[folder->second])
      named.push_back({sibling, Naming::kSibling});
  }
  page.changes = page.changes * kKept + 1;

  std::vector<ObjectId> others;
  for (const Change& change : recent_) {
    if (change.id != id && change.until > from && change.from < until)
      others.push_back(change.id);
  }
  // The more there are, the less each says.
  const float weight =
      std::min(2 / (static_cast<float>(others.size()) + 0.5F), 1.0F);
  for (const ObjectId other : others) {
    Strengthen(page, other, weight);
    if (const auto found = pages_.find(other); found != pages_.end())
      Strengthen(found->second, id, weight);
  }
  recent_.push_back({id, from, until});
  if (recent_.size() > kRecentChanges) recent_.pop_front();
  return named;
}

}  // namespace freshet
