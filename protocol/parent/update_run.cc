#include "protocol/parent/update_run.h"

#include <algorithm>
#include <utility>

namespace freshet {
namespace {

// The ages in a run are as of when it was written.
constexpr Duration kLongestReuse = std::chrono::milliseconds(2);
constexpr size_t kUsualBytesBesideBody = 400;

}  // namespace

std::shared_ptr<const std::string> UpdateRun::For(
    Instant now, absl::Span<const SharedStateRef> updates,
    const std::vector<uint64_t>& held_versions, bool is_packed,
    absl::FunctionRef<void(MessageWriter&)> write) {
  if (now <= usable_until_ && is_packed == is_packed_ &&
      held_versions == held_versions_ && std::ranges::equal(updates, updates_))
    return bytes_;
  size_t size = 0;
  for (const auto& update : updates)
    size += kUsualBytesBesideBody + (is_packed ? 0 : update->body_size);
  SerializedMessage run;
  run.own.reserve(size);
  MessageWriter writer(run);
  write(writer);
  updates_.assign(updates.begin(), updates.end());
  held_versions_ = held_versions;
  is_packed_ = is_packed;
  usable_until_ = now + kLongestReuse;
  return bytes_ = std::make_shared<std::string>(std::move(run.own));
}

}  // namespace freshet
