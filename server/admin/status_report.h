#ifndef FRESHET_SERVER_ADMIN_STATUS_REPORT_H_
#define FRESHET_SERVER_ADMIN_STATUS_REPORT_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/time.h"
#include "server/admin/activity.h"

namespace freshet {

class Coordinator;

struct ClusterReport {
  struct OfSite {
    double budget = 0;  // Of all members.
    std::vector<std::string> warnings;
  };

  std::vector<std::string> members;  // The leader first.
  uint64_t revision = 0;
  std::string address;
  std::optional<size_t> own_index;
  bool has_etcd = false;
  bool is_etcd_full = false;
  bool has_resigned = false;
  std::vector<OfSite> sites = {};
};

// What the coordinator does not know.
struct StatusExtras {
  std::optional<ClusterReport> cluster = std::nullopt;
  ActivityTotals recent = {};
  std::optional<TtlPoint> ttl = std::nullopt;
  size_t site = 0;
  std::string state_dir = {};  // Absolute, or empty.
};

// The state of one site, and a line on each. docs/reference/api.md has the
// fields.
std::string StatusJson(Instant now, const Coordinator& coordinator,
                       const StatusExtras& extras = {});

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_STATUS_REPORT_H_
