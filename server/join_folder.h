#ifndef FRESHET_SERVER_JOIN_FOLDER_H_
#define FRESHET_SERVER_JOIN_FOLDER_H_

#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "net/address.h"
#include "protocol/grpc/tls_files.h"

namespace freshet {

// The credentials that a server makes for itself, in `join` in its state
// folder. The server and `freshet token` both use it, and may at the same time.
// Of an agent's token it holds only a hash, as the name of a file.
class JoinFolder {
 public:
  explicit JoinFolder(const std::string& state_dir)
      : path_(std::filesystem::path(state_dir) / "join") {}

  // For the server. It makes the certificate and a token for gRPC's other
  // calls, unless they are there, and returns that token.
  absl::StatusOr<std::string> Prepare() const;
  TlsFiles tls() const {
    return {path_ / "server.pem", path_ / "server.key", ""};
  }
  // Where agents reach the server. A wildcard stands for the machine's
  // addresses.
  absl::Status SetAddress(const Address& address) const;
  bool Admits(absl::string_view token) const;

  // Returns the string for --join. Without `servers`, it names those of
  // SetAddress.
  absl::StatusOr<std::string> NewToken(std::vector<Address> servers) const;
  // The start of each hash, which is no secret.
  std::set<std::string> TokenIds() const;
  // Takes a token's id, or its whole string.
  absl::Status Revoke(absl::string_view text) const;

 private:
  std::vector<std::string> Hashes() const;

  std::filesystem::path path_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_JOIN_FOLDER_H_
