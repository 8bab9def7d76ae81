#ifndef FRESHET_SIMULATOR_SECONDS_PARSER_H_
#define FRESHET_SIMULATOR_SECONDS_PARSER_H_

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/string_view.h"
#include "base/time.h"
#include "base/value_parsers.h"

namespace freshet {

// As TimeSpan, in any letter case, for code that reckons in seconds.
inline Parser<double> SecondsWithin(double least, double greatest) {
  return [parse = TimeSpan(FromSeconds(least), FromSeconds(greatest))](
             absl::string_view text) -> absl::StatusOr<double> {
    const absl::StatusOr<Duration> span = parse(absl::AsciiStrToLower(text));
    if (!span.ok()) return span.status();
    return ToSeconds(*span);
  };
}

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SECONDS_PARSER_H_
