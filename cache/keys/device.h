#ifndef FRESHET_CACHE_KEYS_DEVICE_H_
#define FRESHET_CACHE_KEYS_DEVICE_H_

#include "absl/strings/string_view.h"

namespace freshet {

// "desktop", "phone", "tablet" or "other". The classes are at least as fine as
// those of MediaWiki's MobileFrontend, so no two devices that it tells apart
// share one.
absl::string_view DeviceOf(absl::string_view user_agent);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_DEVICE_H_
