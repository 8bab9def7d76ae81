#ifndef FRESHET_SERVER_STORE_STATE_SAVER_H_
#define FRESHET_SERVER_STORE_STATE_SAVER_H_

#include <vector>

#include "base/event_loop.h"
#include "server/coordinator.h"
#include "server/store/persistence.h"

namespace freshet {

// Saves what is known of the sites' objects from time to time. It gathers a
// slice at a time, so that attempts stay on time. Use it on the server's loop.
class StateSaver {
 public:
  // All three must outlive it.
  StateSaver(EventLoop& loop, const Coordinator& coordinator,
             Persistence& persistence);

  // For when the loop has stopped.
  void SaveAll();

 private:
  void SaveSlice();

  const Coordinator& coordinator_;
  Persistence& persistence_;
  std::vector<SavedObject> gathered_;
  size_t site_ = 0;  // These two are where the next slice starts.
  ObjectId object_ = 0;
  Timer timer_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_STATE_SAVER_H_
