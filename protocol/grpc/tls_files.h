#ifndef FRESHET_PROTOCOL_GRPC_TLS_FILES_H_
#define FRESHET_PROTOCOL_GRPC_TLS_FILES_H_

#include <mutex>
#include <optional>
#include <string>

#include "absl/status/status.h"

namespace freshet {

// PEM files for one end of the stream. Each may be empty.
struct TlsFiles {
  // Checks that the files can be read and that the key matches the certificate.
  // gRPC would report neither, and just fail each handshake.
  absl::Status Check() const;

  std::string certificate;
  std::string key;
  // The CA that must have signed the peer's certificate.
  std::string authority;
  // In place of that, the text of a certificate that the server made for
  // itself.
  std::string servers_own = {};
};

// The last content of TlsFiles that passed Check. A certificate and its key are
// replaced one after the other, and handshakes must work in between.
// Thread-safe.
class TlsMaterial {
 public:
  struct Pem {
    bool operator==(const Pem&) const = default;

    std::string certificate;
    std::string key;
    std::string authority;
  };

  // Reads the files again. Returns their last valid content, or their present
  // content if they have never been valid.
  Pem Read(const TlsFiles& files);

 private:
  std::mutex mutex_;
  std::optional<Pem> last_valid_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_GRPC_TLS_FILES_H_
