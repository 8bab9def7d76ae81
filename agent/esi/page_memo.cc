#include "agent/esi/page_memo.h"

#include <array>
#include <utility>
#include <vector>

#include "absl/time/clock.h"
#include "agent/esi/assembled_page.h"
#include "base/event_loop.h"

namespace freshet {
namespace {

constexpr size_t kMemoBytes = 4 << 20;
constexpr size_t kMemoOverheadPerPage = 2048;

// Names the parts exactly. Empty if one of them is a single reader's.
std::string Fingerprint(const std::vector<const Copy*>& parts) {
  std::string fingerprint;
  for (const Copy* part : parts) {
    if (part->version == 0) return "";
    // A renewed copy keeps its version, but has other headers and another age.
    const std::array<uint64_t, 2> identity = {
        part->version,
        static_cast<uint64_t>(part->born.time_since_epoch().count())};
    fingerprint.append(reinterpret_cast<const char*>(identity.data()),
                       sizeof identity);
  }
  return fingerprint;
}

}  // namespace

std::shared_ptr<const StoredCopy> PageMemo::Finish(
    const PageAssembly& assembly) {
  const std::vector<const Copy*> parts = assembly.Parts();
  std::string fingerprint = assembly.is_degraded() ? "" : Fingerprint(parts);
  if (const auto found = recent_.find(fingerprint); found != recent_.end())
    return found->second;

  const auto older = older_.find(fingerprint);
  auto page = older != older_.end()
                  ? older->second
                  : std::make_shared<StoredCopy>(AssembledPage(
                        assembly.Body(), parts, assembly.is_degraded(), Now(),
                        absl::Now()));
  const size_t bytes =
      page->copy().body->size() + fingerprint.size() + kMemoOverheadPerPage;
  if (fingerprint.empty() || bytes > kMemoBytes) return page;
  if (recent_bytes_ + bytes > kMemoBytes) {
    older_ = std::exchange(recent_, {});
    recent_bytes_ = 0;
  }
  recent_bytes_ += bytes;
  return recent_[std::move(fingerprint)] = page;
}

}  // namespace freshet
