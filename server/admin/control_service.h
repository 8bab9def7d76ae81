#ifndef FRESHET_SERVER_ADMIN_CONTROL_SERVICE_H_
#define FRESHET_SERVER_ADMIN_CONTROL_SERVICE_H_

#include <memory>

#include "base/event_loop.h"
#include "server/admin/access.h"
#include "server/control.h"

namespace grpc {
class Service;
}  // namespace grpc

namespace freshet {

// The gRPC service freshet.v1.Control. It calls `control` on `loop`; the first
// three arguments must outlive its calls. It uses only the names and hosts of
// `sites`.
std::shared_ptr<grpc::Service> NewControlService(EventLoop& loop,
                                                 Control& control,
                                                 Access& access,
                                                 const SiteTable& sites);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_CONTROL_SERVICE_H_
