#ifndef FRESHET_SERVER_ADMIN_BROWSER_GUARD_H_
#define FRESHET_SERVER_ADMIN_BROWSER_GUARD_H_

#include "absl/status/status.h"
#include "http/message.h"

namespace freshet {

// Any site that an operator visits can have the browser send a request to the
// admin port. Refuses an order that such a page may have made. `has_token`
// says that it has a valid token, which no such page knows.
absl::Status CheckOrderFromBrowser(const HttpRequest& order, bool has_token);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_BROWSER_GUARD_H_
