#ifndef FRESHET_SIMULATOR_INPUT_TRANSFER_H_
#define FRESHET_SIMULATOR_INPUT_TRANSFER_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace freshet {

// What a log tells of loading one page, from its GETs with status 200.
class Transfer {
 public:
  void Add(size_t bytes, std::optional<double> seconds) {
    if (bytes > kLargestCredible) return;
    bytes_ = std::max(bytes_.value_or(0), bytes);
    if (seconds) mean_seconds_ += (*seconds - mean_seconds_) / ++timed_;
  }

  void Merge(const Transfer& other) {
    bytes_ = std::max(bytes_, other.bytes_);
    timed_ += other.timed_;
    if (other.timed_ > 0)
      mean_seconds_ +=
          (other.mean_seconds_ - mean_seconds_) * other.timed_ / timed_;
  }

  // The largest, since a transfer that is cut short is logged as smaller.
  std::optional<size_t> bytes() const { return bytes_; }
  std::optional<double> mean_seconds() const {
    return timed_ > 0 ? std::optional(mean_seconds_) : std::nullopt;
  }

 private:
  static constexpr size_t kLargestCredible = size_t{1} << 40;

  std::optional<size_t> bytes_;
  double mean_seconds_ = 0;
  uint32_t timed_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_TRANSFER_H_
