#ifndef FRESHET_HTTP_ORIGIN_SETTINGS_H_
#define FRESHET_HTTP_ORIGIN_SETTINGS_H_

#include <vector>

#include "base/settings.h"
#include "http/client.h"

namespace freshet {

// --origin, --backend, --origin-host, --origin-ca and --origin-timeout, which
// server and agent share.
std::vector<Setting> OriginSettings(HttpClientOptions& origin);

// --drain-timeout, which they share too.
Setting DrainSetting(Duration& timeout);

}  // namespace freshet

#endif  // FRESHET_HTTP_ORIGIN_SETTINGS_H_
