#ifndef FRESHET_NET_HTTP_ORIGIN_SETTINGS_H_
#define FRESHET_NET_HTTP_ORIGIN_SETTINGS_H_

#include <vector>

#include "net/http/client.h"
#include "net/process/settings.h"

namespace freshet {

// --origin, --origin-ca and --origin-timeout, which server and agent share.
std::vector<Setting> OriginSettings(HttpClientOptions& origin);

}  // namespace freshet

#endif  // FRESHET_NET_HTTP_ORIGIN_SETTINGS_H_
