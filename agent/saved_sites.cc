#include "agent/saved_sites.h"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <fstream>
#include <system_error>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/log.h"
#include "base/text_file.h"
#include "protocol/rules_codec.h"

namespace freshet {
namespace {

const Route kPassEverything{.rules = {.bypass = true}};

}  // namespace

std::shared_ptr<const SiteTable> SavedSites::Load() {
  if (!folder_.IsOurs()) return nullptr;
  saved_ = ReadBytes(file_, 16 << 20).value_or("");
  v1::Rules wire;
  if (!wire.ParseFromString(saved_) || wire.sites().empty()) return nullptr;
  absl::StatusOr<SiteTable> sites = Decode(wire);
  if (!sites.ok()) return nullptr;
  std::vector<SiteRules> recalled(sites->begin(), sites->end());
  // An earlier release kept no routes, and without them nothing is safe to
  // share.
  for (SiteRules& site : recalled) {
    if (site.fetch.routes.routes().empty())
      site.fetch.routes = RouteTable({kPassEverything});
  }
  return std::make_shared<SiteTable>(std::move(recalled));
}

void SavedSites::Save(const SiteTable& sites) {
  v1::Rules wire;
  std::vector<SiteRules> without_secrets(sites.begin(), sites.end());
  for (SiteRules& site : without_secrets) {
    FetchRules& rules = site.fetch;
    std::vector<Route> routes = rules.routes.routes();
    // The origin may answer differently without the secrets. A route that has
    // no rules shows that the routes were kept.
    const bool has_secrets =
        rules.origin_headers != Headers() || rules.credential != Headers();
    routes.insert(routes.begin(), has_secrets ? kPassEverything : Route());
    rules.routes = RouteTable(std::move(routes));
    rules.origin_headers = rules.credential = {};
  }
  Encode(SiteTable(std::move(without_secrets)), &wire);
  const std::string bytes = wire.SerializeAsString();
  if (bytes == saved_) return;
  // By way of another file, so that a crash leaves the old one whole.
  const std::string draft = absl::StrCat(file_.string(), ".", getpid());
  if (folder_.Make() &&
      std::ofstream(draft, std::ios::binary) << bytes << std::flush &&
      std::rename(draft.c_str(), file_.c_str()) == 0) {
    saved_ = bytes;
    return;
  }
  LogWarning("cannot write ", file_.string(), ": ",
             std::generic_category().message(errno),
             "; if this agent restarts while its server is away, it will not "
             "know the sites. Give it a --state-dir");
}

}  // namespace freshet
