#include "simulator/sizing/sized_log.h"

#include <memory>
#include <string>
#include <utility>

#include "absl/strings/string_view.h"
#include "agent/cache/copy_store.h"
#include "http/headers.h"

namespace freshet {
namespace {

constexpr double kAssumedBytesPerSecond = 12.5e6;

// What an agent counts for a copy with usual headers. The terms are measured on
// the agent's own store, so that they follow its code.
class AgentCharge {
 public:
  AgentCharge()
      : base_(Measure(kStep, kStep)),
        per_url_byte_((Measure(2 * kStep, kStep) - base_) / kStep),
        per_body_byte_((Measure(kStep, 2 * kStep) - base_) / kStep) {}

  size_t For(size_t url_bytes, size_t body_bytes) const {
    return static_cast<size_t>(
        base_ + per_url_byte_ * (static_cast<double>(url_bytes) - kStep) +
        per_body_byte_ * (static_cast<double>(body_bytes) - kStep));
  }

 private:
  static constexpr size_t kStep = 4096;

  static double Measure(size_t url_bytes, size_t body_bytes) {
    Copy copy{.headers = {{"Content-Type", "text/html"},
                          {"Cache-Control", "max-age=3600"},
                          {"Date", "Thu, 01 Jan 1970 00:00:00 GMT"},
                          {"ETag", "\"0123456789abcdef\""}},
              .body = std::make_shared<std::string>(body_bytes, ' ')};
    CopyStore store;
    store.Put({{"", std::string(url_bytes, '/')}},
              std::make_shared<StoredCopy>(std::move(copy), nullptr), true, {},
              0);
    return static_cast<double>(store.memory_bytes());
  }

  double base_;
  double per_url_byte_;
  double per_body_byte_;
};

}  // namespace

SizedLog::SizedLog(const Recording& recording, const WorldOptions& options,
                   size_t max_object_size)
    : workload_(recording.workload),
      seconds_(options.seconds),
      warm_up_(options.warm_up) {
  const AgentCharge charge;
  pages_.reserve(workload_.pages.size());
  for (const Page& page : workload_.pages) {
    const Transfer transfer = pages_.size() < recording.transfers.size()
                                  ? recording.transfers[pages_.size()]
                                  : Transfer();
    const size_t bytes = transfer.bytes().value_or(page.size);
    if (!transfer.bytes()) ++census_.unsized;
    if (!transfer.mean_seconds()) ++census_.untimed;
    if (bytes > max_object_size) ++census_.too_large;
    pages_.push_back(
        {bytes,
         bytes > max_object_size
             ? 0
             : charge.For(page.host.size() + page.path.size(), bytes),
         transfer.mean_seconds().value_or(options.origin_latency +
                                          static_cast<double>(bytes) /
                                              kAssumedBytesPerSecond)});
  }
}

}  // namespace freshet
