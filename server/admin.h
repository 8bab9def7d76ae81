#ifndef FRESHET_SERVER_ADMIN_H_
#define FRESHET_SERVER_ADMIN_H_

#include <cstdint>
#include <vector>

#include "net/http/routing.h"
#include "server/control.h"

namespace freshet {

class Coordinator;

// The routes of the server's admin port. Use it on the server's loop.
class Admin {
 public:
  // Both must outlive it. With `soft_purges`, the purges of publishing systems
  // count as notices.
  Admin(const Coordinator& coordinator, Control& control, bool soft_purges);
  Admin(const Admin&) = delete;
  Admin& operator=(const Admin&) = delete;

  // `own_port` is the port that took the request.
  void Handle(const HttpRequest& request, uint16_t own_port,
              const Responder& responder);

 private:
  void HandleOrder(const HttpRequest& request, bool soft,
                   const Responder& responder);
  void Carry(Selector selector, bool soft, const Responder& responder);
  void Refuse(const HttpRequest& request, const absl::Status& status,
              const Responder& responder);
  HttpResponse PlanResponse(const HttpRequest& request) const;
  HttpResponse ExplainResponse(const HttpRequest& request) const;
  HttpResponse MetricsResponse() const;

  const Coordinator& coordinator_;
  Control& control_;
  const bool soft_purges_;
  std::vector<Endpoint> endpoints_;
  uint64_t refusals_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_H_
