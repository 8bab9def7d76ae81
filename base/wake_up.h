#ifndef FRESHET_BASE_WAKE_UP_H_
#define FRESHET_BASE_WAKE_UP_H_

#include <functional>
#include <memory>
#include <utility>

#include "base/task.h"

namespace freshet {

// Lets a task sleep until a call from any thread.
class WakeUp {
 public:
  // `also` runs on the loop at each call, whether or not anything waits.
  explicit WakeUp(EventLoop& loop, std::function<void()> also = nullptr)
      : loop_(loop),
        state_(std::make_shared<State>(State{{}, std::move(also)})) {}

  // The call ends a Wait that has begun by the time that the loop gets to it.
  // It does nothing once this object has gone.
  std::function<void()> Call() const {
    return
        [&loop = loop_, post = loop_.Poster(), weak = std::weak_ptr(state_)] {
          if (weak.expired()) return;
          post([&loop, weak] {
            const std::shared_ptr<State> state = weak.lock();
            if (!state) return;
            state->parking.Wake(loop);
            if (state->also) state->also();
          });
        };
  }

  auto Wait() const { return state_->parking.Wait(); }

 private:
  struct State {
    Parking parking;
    std::function<void()> also;
  };

  EventLoop& loop_;
  const std::shared_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_WAKE_UP_H_
