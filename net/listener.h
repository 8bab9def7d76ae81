#ifndef FRESHET_NET_LISTENER_H_
#define FRESHET_NET_LISTENER_H_

#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "base/log.h"
#include "net/address.h"
#include "net/socket.h"

namespace freshet {

// A listening socket.
class Listener final : private EventLoop::Watcher {
 public:
  using OnConnection =
      std::function<void(Descriptor, const SocketAddress& peer)>;

  // Binds a socket, and puts the real port in `address`.
  static absl::StatusOr<Descriptor> Bind(Address& address);
  // The same for each address of the host's name. One that works is enough.
  // The wildcard of either family stands for both.
  static absl::StatusOr<std::vector<Descriptor>> BindAll(Address& address);

  // Takes the socket on `address` that a service manager has opened for this
  // process (sd_listen_fds), or with `takes_any` the first that is left. It
  // makes `address` the socket's. The result is not open if there is none.
  // Thread-safe.
  static Descriptor Inherit(Address& address, bool takes_any);

  Listener(EventLoop& loop, Descriptor socket, OnConnection on_connection)
      : loop_(loop),
        socket_(std::move(socket)),
        on_connection_(std::move(on_connection)),
        pause_(loop, [this] { Start(); }) {}
  ~Listener() { Close(); }

  // Call these on the loop's thread, or once it has stopped.
  void Start();
  void Close();

 private:
  void OnReady(uint32_t events) override;
  void Pause(int error);

  EventLoop& loop_;
  Descriptor socket_;
  const OnConnection on_connection_;
  Timer pause_;
  ThrottledWarning warning_;
};

}  // namespace freshet

#endif  // FRESHET_NET_LISTENER_H_
