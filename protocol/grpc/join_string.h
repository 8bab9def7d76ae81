#ifndef FRESHET_PROTOCOL_GRPC_JOIN_STRING_H_
#define FRESHET_PROTOCOL_GRPC_JOIN_STRING_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "net/address.h"

namespace freshet {

// The name in a certificate that a server has made for itself. Agents trust
// that one certificate alone, so they may reach the server under any address.
inline constexpr const char* kOwnCertificateName = "freshet-server";

// All that an agent needs to reach and trust its server.
struct JoinString {
  // The error says what is allowed.
  static absl::StatusOr<JoinString> Parse(absl::string_view text);
  // One word, which a shell leaves as it is.
  std::string ToString() const;

  std::vector<Address> servers;
  std::string token;
  std::string certificate;  // In PEM.
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_GRPC_JOIN_STRING_H_
