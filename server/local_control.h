#ifndef FRESHET_SERVER_LOCAL_CONTROL_H_
#define FRESHET_SERVER_LOCAL_CONTROL_H_

#include <functional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "base/log.h"
#include "server/control.h"
#include "server/coordinator.h"
#include "server/store/persistence.h"

namespace freshet {

// Carries out notices, purges and publishes on this server's own objects and
// published pages. Use it on the server's loop.
class LocalControl final : public Control {
 public:
  // `coordinator` must outlive it. `step_soon` asks for a Poll of it.
  LocalControl(Coordinator& coordinator, std::function<void()> step_soon)
      : coordinator_(coordinator), step_soon_(std::move(step_soon)) {}

  // Without one, nothing can be published.
  void set_persistence(Persistence* persistence) { persistence_ = persistence; }

  void Notify(Selector selector, std::function<void(size_t)> done) override;
  void Purge(Selector selector,
             std::function<void(absl::StatusOr<PurgeResult>)> done) override;
  void Publish(const std::string& path, HttpResponse page,
               std::function<void(absl::Status)> done) override;
  void Explain(Url url,
               std::function<void(absl::StatusOr<std::string>)> done) override;
  void Fetch(Url url, bool only_compares,
             std::function<void(absl::StatusOr<std::string>)> done) override;
  void Warm(const std::string& order,
            std::function<void(absl::StatusOr<std::string>)> done) override;

 private:
  void Unpublish(size_t site, Selector& selector,
                 const std::shared_ptr<absl::Status>& outcome);

  Coordinator& coordinator_;
  const std::function<void()> step_soon_;
  Persistence* persistence_ = nullptr;
  ThrottledWarning purge_warning_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_LOCAL_CONTROL_H_
