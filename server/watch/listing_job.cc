#include "server/watch/listing_job.h"

#include <utility>

namespace freshet {

ListingResult ListingJob::Run() const {
  constexpr size_t kBytesPerEntry = 120;
  absl::StatusOr<Listing> listing = ReadListing(*body, url);
  if (!listing.ok()) return {id, listing.status()};
  const auto indexed = std::make_shared<IndexedListing>();
  indexed->listing = *std::move(listing);
  // A feed may have several entries for one page.
  for (const Listing::Entry& entry : indexed->listing.entries) {
    indexed->fingerprints[entry.target] += entry.fingerprint;
    indexed->memory_bytes += kBytesPerEntry + entry.target.capacity();
  }
  ListingResult result{id, indexed};
  if (!previous) return result;
  for (const auto& [target, fingerprint] : indexed->listing.entries) {
    const auto known = previous->fingerprints.find(target);
    if (known == previous->fingerprints.end() ||
        known->second != indexed->fingerprints.at(target))
      result.changed_targets.push_back(target);
  }
  for (const Listing::Entry& entry : previous->listing.entries) {
    if (!indexed->fingerprints.contains(entry.target))
      result.changed_targets.push_back(entry.target);
  }
  return result;
}

}  // namespace freshet
