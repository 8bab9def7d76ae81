#ifndef FRESHET_AGENT_ORIGINS_H_
#define FRESHET_AGENT_ORIGINS_H_

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/event_loop.h"
#include "cache/rules/site_table.h"
#include "http/client.h"

namespace freshet {

// One loop's connections to the origins. The agent's own --origin, if it has
// one, serves every host that belongs to no named site. The rest it learns from
// its parent. Use it on that loop only.
class Origins {
 public:
  static absl::StatusOr<Origins> Create(
      EventLoop& loop, const std::optional<HttpClientOptions>& own);

  // The client lasts as long as this object. `sites` is null if none are
  // known. NotFound means that the host is none of ours.
  absl::StatusOr<const HttpClient*> For(
      const std::shared_ptr<const SiteTable>& sites, absl::string_view host);

 private:
  explicit Origins(EventLoop& loop) : loop_(loop) {}

  absl::StatusOr<HttpClientOptions> OptionsFor(const SiteRules& site) const;
  absl::StatusOr<const HttpClient*> ClientFor(const HttpClientOptions& options);

  EventLoop& loop_;
  std::optional<HttpClientOptions> own_;
  const HttpClient* own_client_ = nullptr;  // For `own_` as it stands.
  // By what they were made from, since new rules mostly name the same origins.
  std::map<std::string, HttpClient> clients_;
  std::shared_ptr<const SiteTable> sites_;
  std::vector<const HttpClient*> by_site_;  // Of `sites_`. Null until needed.
};

}  // namespace freshet

#endif  // FRESHET_AGENT_ORIGINS_H_
