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

std::shared_ptr<const SiteTable> SavedSites::Load() {
  if (!folder_.IsOurs()) return nullptr;
  saved_ = ReadBytes(file_, 16 << 20).value_or("");
  v1::Rules wire;
  if (!wire.ParseFromString(saved_) || wire.sites().empty()) return nullptr;
  absl::StatusOr<SiteTable> sites = Decode(wire);
  return sites.ok() ? std::make_shared<SiteTable>(*std::move(sites)) : nullptr;
}

void SavedSites::Save(const SiteTable& sites) {
  v1::Rules wire;
  if (!has_own_origin_ || !sites.has_only_main() || sites[0].fetch.is_metered ||
      (sites[0].origin && !sites[0].origin->host.empty())) {
    std::vector<SiteRules> bare;
    for (const SiteRules& site : sites)
      bare.push_back({site.name,
                      site.hosts,
                      site.origin,
                      {.is_metered = site.fetch.is_metered}});
    Encode(SiteTable(std::move(bare)), &wire);
  }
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
