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
  for (const auto& [id, watch] : watches_) {
    const Documents::Document& document = *documents_.Find(id);
    if (!document.listed) continue;
    double count = 0;
    for (const ReadCount& page : reads) {
      if (document.listed->fingerprints.contains(page.key.url.target) &&
          SameHostName(page.key.url.host, document.address.url.host))
        count += page.count;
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
                          documents_.Find(other)->address.url.target)))
      Drop(other);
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
    watches_.emplace(documents_.Add(now, address), Watch{watch.root, id});
  }
}

void Watcher::OnListed(Instant now, ObjectId id,
                       const std::optional<Documents::Change>& change) {
  const auto watch = watches_.find(id);
  if (watch == watches_.end()) return;
  const Documents::Document& document = *documents_.Find(id);
  if (!document.listed) return;
  FollowIndex(now, id, *document.listed);
  if (!change) return;
  std::vector<Url> urls;
  if (change->targets.size() <= kMostNamedPages) {
    for (const std::string& target : change->targets)
      urls.push_back({document.address.url.host, target});
  }
  if (document.listed->listing.is_index) {
    for (const Url& url : urls) {
      if (const std::optional<ObjectId> sitemap = Find(url))
        scheduler_.Check(now, *sitemap);
    }
    return;
  }
  ++signals_;
  objects_.OnSignal(
      now,
      {.kind = "a change of " + options_.watched[watch->second.root].ToString(),
       .source = SignalSource::kAnnouncement,
       .pages = PagesAt(objects_.catalog(), options_.rules.routes,
                        std::move(urls), Naming::kAnnounced),
       .age = now - change->before,
       .spread = change->before - change->after});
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
