#ifndef FRESHET_SERVER_WATCH_WARMER_H_
#define FRESHET_SERVER_WATCH_WARMER_H_

#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "base/expiring_map.h"
#include "server/site/site_objects.h"
#include "server/watch/documents.h"

namespace freshet {

// One step of `freshet warm`, which repeats it until it is no longer queued.
struct WarmOrder {
  PublicUrl address;
  // In place of those that the edge proxy is thought to send.
  Headers headers = {};
  // It is a sitemap or a feed, to be read and not kept.
  bool is_listing = false;
};

struct WarmState {
  enum class Stage : uint8_t { kQueued, kDone, kLeftOut };

  Stage stage = Stage::kQueued;
  absl::Status why = {};  // It was left out.
  std::string content_type = {};
  // No reader has shown which headers the edge proxy sends.
  bool has_guessed_headers = false;
  std::shared_ptr<const IndexedListing> listed = nullptr;
};

// Has pages fetched before anyone reads them. They are refreshes, which wait
// for the budget and behind every other. It takes `now` and does no I/O.
class Warmer {
 public:
  // All must outlive it.
  Warmer(const SiteOptions& options, SiteObjects& objects, Documents& documents,
         const ProxyHeaders& proxy_headers, const RefreshMonitor& refreshes)
      : options_(options),
        objects_(objects),
        documents_(documents),
        proxy_headers_(proxy_headers),
        refreshes_(refreshes) {}

  WarmState Warm(Instant now, WarmOrder order);
  // Call it for each fetch that ends, before the objects hear of that.
  void OnEnd(Instant now, const EndedFetch& ended);
  // Forgets what a command that has gone had asked for.
  void DropExpired(Instant now);

 private:
  WarmState WarmPage(Instant now, WarmOrder& order);
  WarmState List(Instant now, const PublicUrl& address);

  const SiteOptions& options_;
  SiteObjects& objects_;
  Documents& documents_;
  const ProxyHeaders& proxy_headers_;
  const RefreshMonitor& refreshes_;
  std::map<ObjectId, Url> asked_;  // The pages that are queued.
  // For those that have been fetched since: OK, or why they were left out.
  ExpiringMap<Url, absl::Status> outcomes_{std::chrono::minutes(1), 4 << 20};
  // Each with when it was last asked for.
  std::map<PublicUrl, std::pair<ObjectId, Instant>> listings_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_WARMER_H_
