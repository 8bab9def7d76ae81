#ifndef FRESHET_NET_DIALER_H_
#define FRESHET_NET_DIALER_H_

#include <memory>
#include <string>

#include "base/event_loop.h"
#include "net/address.h"
#include "net/connection.h"
#include "net/name_resolver.h"

namespace freshet {

// Opens TCP connections to one server. Where it has several addresses, each
// gets a quarter of a second before the next is tried beside it (RFC 8305). Use
// it on its loop's thread only.
class Dialer {
 public:
  Dialer(EventLoop& loop, Address server, LookUp look_up)
      : loop_(loop),
        server_(std::move(server)),
        resolver_(loop, server_.host, std::move(look_up)) {}

  // The deadline covers the look-up too.
  Task<absl::StatusOr<std::shared_ptr<Connection>>> Dial(Instant deadline);

  // The name's addresses in the family of the one that was reached last, as far
  // as they are known. Those of another family are taken for the same machines.
  IpAddresses Peers();

 private:
  EventLoop& loop_;
  const Address server_;
  NameResolver resolver_;
  std::string last_reached_;  // Tried first by the next Dial.
};

}  // namespace freshet

#endif  // FRESHET_NET_DIALER_H_
