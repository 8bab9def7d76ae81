#ifndef FRESHET_AGENT_SERVE_REPLY_FILES_H_
#define FRESHET_AGENT_SERVE_REPLY_FILES_H_

#include <cstddef>
#include <memory>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "agent/cache/stored_copy.h"
#include "base/descriptor.h"
#include "base/time.h"
#include "http/reply.h"

namespace freshet {

// The bodies of large and busy copies, in anonymous files, which the kernel
// sends without copying them. Use each instance on one thread. All instances
// together hold at most 8 MiB plus half of the memory that the cache has to
// spare.
class ReplyFiles {
 public:
  // Sets `reply.file` if the body is worth one. A new file is made only if
  // `is_busy` and there is room. REQUIRES: the body is one of `stored`'s,
  // whole.
  void Attach(Instant now, const StoredCopy& stored, bool is_busy,
              Reply& reply);
  // Drops the files that are not in use, or that there is no more room for.
  void Trim(Instant now, size_t spare_memory);

 private:
  struct File {
    std::weak_ptr<const StoredCopy> stored;
    std::shared_ptr<const Descriptor>
        descriptor;  // Null if it could not be made.
    Instant used_at;
  };

  absl::flat_hash_map<const char*, File> files_;  // By the address of the body.
  size_t room_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_REPLY_FILES_H_
