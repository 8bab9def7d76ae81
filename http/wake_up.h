#ifndef FRESHET_HTTP_WAKE_UP_H_
#define FRESHET_HTTP_WAKE_UP_H_

#include <boost/asio/awaitable.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <functional>
#include <memory>
#include <utility>

#include "base/event_loop.h"

namespace freshet {

// Lets a coroutine sleep until a call from any thread. Internal to http/.
class WakeUp {
 public:
  // `also` runs on the loop at each call, whether or not anything waits.
  explicit WakeUp(EventLoop& loop, std::function<void()> also = nullptr)
      : loop_(loop),
        state_(std::make_shared<State>(
            State{boost::asio::steady_timer(loop.context(), kNever),
                  std::move(also)})) {}

  // The call ends a Wait that has begun by the time that the loop gets to it.
  // It does nothing once this object has gone.
  std::function<void()> Call() const {
    return [&loop = loop_, weak = std::weak_ptr(state_)] {
      if (weak.expired()) return;
      loop.Post([weak] {
        const std::shared_ptr<State> state = weak.lock();
        if (!state) return;
        state->timer.cancel();
        if (state->also) state->also();
      });
    };
  }

  boost::asio::awaitable<void> Wait() const {
    boost::system::error_code cancelled;
    co_await state_->timer.async_wait(
        boost::asio::redirect_error(boost::asio::use_awaitable, cancelled));
  }

 private:
  struct State {
    boost::asio::steady_timer timer;
    std::function<void()> also;
  };

  EventLoop& loop_;
  const std::shared_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_WAKE_UP_H_
