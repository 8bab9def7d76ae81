#ifndef FRESHET_NET_STREAM_TLS_FILES_H_
#define FRESHET_NET_STREAM_TLS_FILES_H_

#include <string>

#include "absl/status/status.h"

namespace freshet {

// PEM files for one end of the stream. Each may be empty.
struct TlsFiles {
  // Whether they can be read, and the key is the certificate's. gRPC would only
  // fail each handshake.
  absl::Status Check() const;

  std::string certificate;
  std::string key;
  std::string authority;  // That the other end's certificate must come from.
};

}  // namespace freshet

#endif  // FRESHET_NET_STREAM_TLS_FILES_H_
