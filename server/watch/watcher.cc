#include "server/watch/watcher.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "server/site/related_pages.h"

namespace freshet {
namespace {

// A document that has failed is tried again this often, and one without readers
// is fetched this often all the same, since it may come to list a busy page.
constexpr Duration kRetryGap = std::chrono::seconds(10);
constexpr Duration kLongestRest = std::chrono::minutes(10);
// A change of more entries says only that any page may have changed.
constexpr size_t kMostNamedPages = 1000;
// For one report of reads. A larger one is sampled.
constexpr size_t kMostLookUps = 20'000;

}  // namespace

Watcher::Watcher(Instant now, const SiteOptions& options, Scheduler& scheduler,
                 SiteObjects& objects, Documents& documents)
    : options_(options),
      scheduler_(scheduler),
      objects_(objects),
      documents_(documents),
      next_poll_(now) {
  for (size_t root = 0; root < options.watched.size(); ++root)
    watches_.emplace(documents_.Add(now, options.watched[root]), Watch{root});
}

void Watcher::CountReads(Instant now, const std::vector<ReadCount>& reads) {
  const size_t stride = 1 + watches_.size() * reads.size() / kMostLookUps;
  for (const auto& [id, watch] : watches_) {
    const Documents::Document& document = *documents_.Find(id);
    if (!document.listed) continue;
    double count = 0;
    for (size_t i = 0; i < reads.size(); i += stride) {
      const ReadCount& page = reads[i];
      if (document.listed->fingerprints.contains(page.key.url.target) &&
          SameHostName(page.key.url.host, document.address.url.host))
        count += static_cast<double>(page.count * stride);
    }
    for (std::optional<ObjectId> reader_of = id; reader_of && count > 0;
         reader_of = watches_.at(*reader_of).index)
      scheduler_.OnReads(now, *reader_of, count);
  }
}

std::optional<ObjectId> Watcher::Find(const Url& url) const {
  for (const auto& [id, watch] : watches_) {
    if (documents_.Find(id)->address.url == url) return id;
  }
  return std::nullopt;
}

void Watcher::Drop(ObjectId id) {
  if (watches_.erase(id) == 0) return;
  documents_.Remove(id);
  for (const auto& [other, watch] : std::map(watches_)) {
    if (watch.index == id) Drop(other);
  }
}

// Whatever an index says, its sitemaps are asked for on its own host.
void Watcher::FollowIndex(Instant now, ObjectId id,
                          const IndexedListing& listed) {
  const bool is_index = listed.listing.is_index;
  for (const auto& [other, watch] : std::map(watches_)) {
    if (watch.index == id &&
        (!is_index || !listed.fingerprints.contains(
                          documents_.Find(other)->address.url.target))) {
      AnnounceAll(now, other);
      Drop(other);
    }
  }
  Watch& watch = watches_.at(id);
  watch.lists_too_many = false;
  if (!is_index) return;
  PublicUrl address = documents_.Find(id)->address;
  size_t seen = 0;
  for (const Listing::Entry& entry : listed.listing.entries) {
    address.url.target = entry.target;
    if (++seen <= kMostDocuments && Find(address.url)) continue;
    watch.lists_too_many =
        watches_.size() >= kMostDocuments || seen > kMostDocuments;
    if (watch.lists_too_many) return;
    watches_.emplace(documents_.Add(now, address),
                     Watch{.root = watch.root,
                           .index = id,
                           .came_later = watch.has_been_listed});
  }
}

void Watcher::OnListed(Instant now, ObjectId id,
                       const std::optional<Documents::Change>& change) {
  const auto watch = watches_.find(id);
  if (watch == watches_.end()) return;
  const Documents::Document& document = *documents_.Find(id);
  if (!document.listed) return;
  FollowIndex(now, id, *document.listed);
  if (!std::exchange(watch->second.has_been_listed, true) &&
      watch->second.came_later)
    AnnounceAll(now, id);
  if (!change) return;
  if (!document.listed->listing.is_index) return Announce(now, *change);
  for (size_t i = 0; i < std::min(change->targets.size(), kMostDocuments);
       ++i) {
    if (const auto sitemap =
            Find({document.address.url.host, change->targets[i]}))
      scheduler_.Check(now, *sitemap);
  }
}

void Watcher::AnnounceAll(Instant now, ObjectId id) {
  const auto& listed = documents_.Find(id)->listed;
  if (!listed || listed->listing.is_index) return;
  Documents::Change change{id, {}, now, now};
  for (const Listing::Entry& entry : listed->listing.entries) {
    if (change.targets.size() <= kMostNamedPages)
      change.targets.push_back(entry.target);
  }
  Announce(now, change);
}

void Watcher::Announce(Instant now, const Documents::Change& change) {
  std::vector<Url> urls;
  if (change.targets.size() <= kMostNamedPages) {
    for (const std::string& target : change.targets)
      urls.push_back({documents_.Find(change.id)->address.url.host, target});
  } else {
    has_unnamed_change_ = true;
  }
  ++signals_;
  objects_.OnSignal(
      now, {.kind = "a change of " +
                    options_.watched[watches_.at(change.id).root].ToString(),
            .source = SignalSource::kAnnouncement,
            .pages = PagesAt(objects_.catalog(), options_.rules.routes,
                             std::move(urls), Naming::kAnnounced),
            .age = now - change.before,
            .spread = change.before - change.after});
}

Instant Watcher::Poll(Instant now) {
  if (watches_.empty()) return kNever;
  if (now < next_poll_) return next_poll_;
  for (const auto& [id, watch] : watches_) {
    const Documents::Document& document = *documents_.Find(id);
    if (!document.listed || document.fetched_at < now - kLongestRest)
      scheduler_.Check(now, id);
  }
  return next_poll_ = now + kRetryGap;
}

std::vector<Watcher::Report> Watcher::Reports() const {
  std::vector<Report> reports;
  reports.reserve(options_.watched.size());
  for (const PublicUrl& url : options_.watched)
    reports.push_back({url.ToString()});
  for (const auto& [id, watch] : watches_) {
    const Documents::Document& document = *documents_.Find(id);
    const std::string name = document.address.ToString();
    Report& report = reports[watch.root];
    ++report.documents;
    if (!document.trouble.ok())
      report.trouble =
          absl::StrCat("cannot read ", name, ": ", document.trouble.message());
    if (!document.listed) continue;
    const Listing& listing = document.listed->listing;
    if (!listing.is_index) report.pages += listing.entries.size();
    if (!report.trouble.empty()) continue;
    if (watch.lists_too_many) {
      report.trouble = absl::StrCat(name, " lists more sitemaps than the ",
                                    kMostDocuments, " that a site may watch");
    } else if (listing.foreign_entries > 0) {
      report.trouble = absl::StrCat(name, " lists ", listing.foreign_entries,
                                    " URLs on other hosts, which are left out");
    }
  }
  return reports;
}

}  // namespace freshet
