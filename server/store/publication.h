#ifndef FRESHET_SERVER_STORE_PUBLICATION_H_
#define FRESHET_SERVER_STORE_PUBLICATION_H_

#include <cstddef>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "cache/keys/object_key.h"
#include "cache/rules/site_table.h"
#include "http/message.h"

namespace freshet {

// A page sent to us by Publish. It is served in place of fetching its URL.
struct Publication {
  // Checks that the page could be shared with every reader, and gives it a
  // lifetime if it states none. A status of zero stands for 200.
  static absl::StatusOr<Publication> From(absl::string_view path,
                                          HttpResponse response,
                                          const SiteTable& sites);

  Url url;  // Its host has no port, and is empty to match every host.
  HttpResponse response;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_PUBLICATION_H_
