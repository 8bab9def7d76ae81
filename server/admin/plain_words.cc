#include "server/admin/plain_words.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace freshet {

std::string Span(double seconds) {
  if (seconds < 0.9995) return absl::StrFormat("%.0f ms", 1000 * seconds);
  if (seconds < 99.5) return absl::StrFormat("%.2g s", seconds);
  if (seconds < 150) return absl::StrFormat("%.0f s", seconds);
  if (seconds < 2 * 3600) return absl::StrFormat("%.0f minutes", seconds / 60);
  if (seconds < 2 * 86400) return absl::StrFormat("%.0f hours", seconds / 3600);
  return absl::StrFormat("%.0f days", seconds / 86400);
}

std::string Count(size_t count) {
  if (count < 1000) return absl::StrCat(count);
  return absl::StrFormat("%s,%03d", Count(count / 1000), count % 1000);
}

std::string HowOften(double per_second) {
  if (per_second >= 1.5)
    return Count(std::lround(per_second)) + " times a second";
  if (per_second >= 0.9) return "about once a second";
  return per_second > 1e-6 ? "about every " + Span(1 / per_second)
                           : "hardly ever";
}

}  // namespace freshet
