#ifndef FRESHET_SERVER_CONTROL_H_
#define FRESHET_SERVER_CONTROL_H_

#include <cstddef>
#include <functional>
#include <string>

#include "absl/status/statusor.h"
#include "cache/keys/selector.h"
#include "http/message.h"
#include "protocol/parent/child_sessions.h"

namespace freshet {

// What origins and operators may ask of the server, by any protocol. Its
// methods and callbacks all run on the server's loop.
class Control {
 public:
  virtual ~Control() = default;

  // `done` gets the number of objects named.
  virtual void Notify(Selector selector, std::function<void(size_t)> done) = 0;
  // Fails only if published content could not be removed, or a member of the
  // cluster cannot be reached.
  virtual void Purge(Selector selector,
                     std::function<void(absl::StatusOr<PurgeResult>)> done) = 0;
  virtual void Publish(const std::string& path, HttpResponse page,
                       std::function<void(absl::Status)> done) = 0;

  // `done` gets the JSON of /api/explain.
  virtual void Explain(
      Url url, std::function<void(absl::StatusOr<std::string>)> done) = 0;
  // Has the origin asked for the URL, and gives the JSON of /api/refresh, or
  // with `only_compares` that of /api/fetch.
  virtual void Fetch(Url url, bool only_compares,
                     std::function<void(absl::StatusOr<std::string>)> done) = 0;
  // Takes and gives the JSON of /api/warm.
  virtual void Warm(const std::string& order,
                    std::function<void(absl::StatusOr<std::string>)> done) = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CONTROL_H_
