#ifndef FRESHET_PROTOCOL_PARENT_UPDATE_RUN_H_
#define FRESHET_PROTOCOL_PARENT_UPDATE_RUN_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "base/time.h"
#include "protocol/parent/message_writer.h"

namespace freshet {

// The run of small updates that was last serialised. Children that keep up are
// sent the same run at nearly the same moment, so it is written once for them
// all.
class UpdateRun {
 public:
  // For a child that holds `held_versions` of the `updates`, one for each.
  // `write` is called unless the last run will do.
  std::shared_ptr<const std::string> For(
      Instant now, absl::Span<const SharedStateRef> updates,
      const std::vector<uint64_t>& held_versions, bool is_packed,
      absl::FunctionRef<void(MessageWriter&)> write);

 private:
  std::vector<SharedStateRef> updates_;
  std::vector<uint64_t> held_versions_;
  bool is_packed_ = false;
  Instant usable_until_ = Instant::min();
  std::shared_ptr<const std::string> bytes_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_UPDATE_RUN_H_
