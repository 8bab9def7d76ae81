// Between the URLs that readers use and those of a server whose BaseUrl may
// have a path.

#ifndef FRESHET_HTTP_MOUNT_H_
#define FRESHET_HTTP_MOUNT_H_

#include <string>

#include "absl/strings/string_view.h"
#include "http/headers.h"
#include "net/address.h"

namespace freshet {

// Whether some server might read the target's path as having a ".." segment.
bool ClimbsUp(absl::string_view target);

// What the server is asked for. "/" stands for its path, as that was written.
std::string TargetAt(const BaseUrl& server, absl::string_view target);

// Rewrites the URLs in Location, Content-Location and Link that are at `server`
// as the targets that readers would ask for.
void LocalizeLinks(const BaseUrl& server, Headers& response);

}  // namespace freshet

#endif  // FRESHET_HTTP_MOUNT_H_
