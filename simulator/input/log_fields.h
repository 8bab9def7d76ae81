// What the formats of access logs have in common.

#ifndef FRESHET_SIMULATOR_INPUT_LOG_FIELDS_H_
#define FRESHET_SIMULATOR_INPUT_LOG_FIELDS_H_

#include <array>
#include <cstdint>
#include <optional>

#include "absl/strings/string_view.h"

namespace freshet {

enum class LogField : uint8_t {
  kDate,  // Where the time is in two fields.
  kTime,
  kLocalDate,  // With kLocalClock, a pair like the above in an unknown zone.
  kLocalClock,
  kRequestLine,
  kMethod,
  kHost,
  kTarget,
  kQuery,  // Where the target lacks it.
  kStatus,
  kReferer,
  // How long the request took, in each way that logs write it.
  kSeconds,
  kMilliseconds,
  kNanoseconds,
  kDuration,   // Seconds if it has a fraction; otherwise its unit is unknown.
  kTimeTaken,  // Whole milliseconds from IIS; otherwise seconds.
  kBodyBytes,
  kTotalBytes,  // With the headers.
};

// Whether `text` starts with a time of day, and so needs a date.
bool IsClock(absl::string_view text);

// The fields of one line, as text.
class LogFields {
 public:
  // The field that a name stands for. If a line has two names for one field,
  // the lower rank wins.
  struct Meaning {
    LogField field;
    uint8_t rank = 0;
  };

  // Takes the names of the usual proxies, CDNs and clouds, in any case. For a
  // member of an object, it takes the dotted path.
  static std::optional<Meaning> MeaningOf(absl::string_view name);
  // Whether some such path leads through an object of this name.
  static bool HoldsFields(absl::string_view name);

  // Ignores an empty value. Also ignores "-", except as the method, where it
  // distinguishes a malformed request from a log that leaves methods out.
  void Offer(Meaning meaning, absl::string_view value);
  void Set(LogField field, absl::string_view value) { Offer({field}, value); }

  absl::string_view operator[](LogField field) const {
    return values_[static_cast<size_t>(field)];
  }

  // Nothing if the line does not say, or if the figure is over a day.
  std::optional<double> SecondsTaken() const;

 private:
  static constexpr size_t kCount =
      static_cast<size_t>(LogField::kTotalBytes) + 1;

  std::array<absl::string_view, kCount> values_{};
  std::array<uint8_t, kCount> ranks_{};
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_LOG_FIELDS_H_
