#ifndef FRESHET_SERVER_ADMIN_ADMIN_H_
#define FRESHET_SERVER_ADMIN_ADMIN_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "base/metrics.h"
#include "http/routing.h"
#include "http/server.h"
#include "server/admin/access.h"
#include "server/admin/activity.h"
#include "server/admin/purge_dialects.h"
#include "server/admin/server_metrics.h"
#include "server/admin/status_report.h"
#include "server/control.h"

namespace freshet {

class Coordinator;

// The routes of the server's admin port. Use it on the server's loop.
class Admin {
 public:
  // The first four must outlive it. With `soft_purges`, the purges of
  // publishing systems count as notices.
  Admin(const Coordinator& coordinator, Control& control, Access& access,
        ServerProcess process, bool soft_purges);
  Admin(const Admin&) = delete;
  Admin& operator=(const Admin&) = delete;

  // Looks at the head alone, so that a stranger's body need not be read.
  // Returns the refusal for a request that lacks the right.
  std::optional<HttpResponse> Screen(const IncomingRequest& incoming);
  size_t MaxBodyOf(const HttpRequest& request) const;
  // Checks no rights but a webhook's signature, so it is for a request that
  // Screen let pass. `own_port` is the port that took it.
  void Handle(const HttpRequest& request, uint16_t own_port,
              const Responder& responder);

  Activity& activity(size_t site) { return activities_[site]; }
  void set_state_dir(std::string folder) { state_dir_ = std::move(folder); }
  void set_cluster(std::function<ClusterReport()> report) {
    cluster_ = std::move(report);
  }

  // With an agent in this process, the port is ready only while it has that
  // agent's metrics.
  void AwaitLocalAgent() { awaits_local_agent_ = true; }
  void set_more_metrics(std::function<void(MetricsPage&)> write) {
    more_metrics_ = std::move(write);
  }

 private:
  void HandleOrder(const HttpRequest& request, bool soft,
                   const Responder& responder);
  void HandlePublish(const HttpRequest& request, const Responder& responder);
  bool NeedsSignature(const HttpRequest& webhook);
  void HandleWebhook(const HttpRequest& request, const Responder& responder);
  void Carry(DialectPurge order, const Responder& responder);
  HttpResponse Refusal(const HttpRequest& request, const absl::Status& status);
  void NoteRefusal(const HttpRequest& request, absl::string_view cause);
  // Answers with what `report` says of the site that the request names, or of
  // the first.
  HttpResponse ForSite(const HttpRequest& request,
                       absl::FunctionRef<HttpResponse(size_t)> report) const;
  std::string SiteOf(const DialectPurge& purge) const;
  HttpResponse PlanResponse(const HttpRequest& request, size_t site) const;
  HttpResponse StatusResponse(size_t site) const;
  HttpResponse ReadinessResponse() const;
  HttpResponse MetricsResponse() const;

  const Coordinator& coordinator_;
  Control& control_;
  Access& access_;
  const ServerProcess process_;
  const bool soft_purges_;
  std::vector<Endpoint> endpoints_;
  std::vector<Activity> activities_;        // By site.
  std::function<ClusterReport()> cluster_;  // Null outside one.
  std::string state_dir_;
  uint64_t refusals_ = 0;
  bool awaits_local_agent_ = false;
  std::function<void(MetricsPage&)> more_metrics_;  // May be null.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_ADMIN_H_
