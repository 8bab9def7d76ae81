#ifndef FRESHET_AGENT_SAVED_SITES_H_
#define FRESHET_AGENT_SAVED_SITES_H_

#include <filesystem>
#include <memory>
#include <string>

#include "base/state_folder.h"
#include "cache/rules/site_table.h"

namespace freshet {

// The sites' hosts, origins and routes, kept from one run to the next, so that
// an agent that starts while its server is away can do as in any outage. The
// file has no secrets.
class SavedSites {
 public:
  // Agents with the same `parents` share a file.
  SavedSites(StateFolder folder, const std::string& parents)
      : folder_(std::move(folder)),
        file_(folder_.path() / ("sites" + StateFolder::TagOf(parents) + "v1")) {
  }

  // Null if there are none, or the file cannot be read.
  std::shared_ptr<const SiteTable> Load();
  // A failure is logged.
  void Save(const SiteTable& sites);

 private:
  const StateFolder folder_;
  const std::filesystem::path file_;
  std::string saved_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SAVED_SITES_H_
