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
  // `saved` are the sites of an earlier run, or null.
  static absl::StatusOr<Origins> Create(
      EventLoop& loop, const std::optional<HttpClientOptions>& own,
      std::shared_ptr<const SiteTable> saved);

  // The client lasts as long as this object. `sent` is null if no parent has
  // sent any. NotFound means that the host is none of ours.
  absl::StatusOr<const HttpClient*> For(
      const std::shared_ptr<const SiteTable>& sent, absl::string_view host);
  // The rules of that host's site. They last as long as `sent`.
  const FetchRules& RulesFor(const std::shared_ptr<const SiteTable>& sent,
                             absl::string_view host) const {
    static const FetchRules kNone;
    return sent || saved_ ? (sent ? sent : saved_)->RulesFor(host) : kNone;
  }

 private:
  explicit Origins(EventLoop& loop) : loop_(loop) {}

  absl::StatusOr<HttpClientOptions> OptionsFor(const SiteRules& site) const;
  absl::StatusOr<const HttpClient*> ClientFor(const HttpClientOptions& options);

  EventLoop& loop_;
  std::optional<HttpClientOptions> own_;
  const HttpClient* own_client_ = nullptr;  // For `own_` as it stands.
  std::shared_ptr<const SiteTable> saved_;
  // By what they were made from, since new rules mostly name the same origins.
  std::map<std::string, HttpClient> clients_;
  std::shared_ptr<const SiteTable> sites_;
  std::vector<const HttpClient*> by_site_;  // Of `sites_`. Null until needed.
};

}  // namespace freshet

#endif  // FRESHET_AGENT_ORIGINS_H_
