// Addresses to listen on and to connect to. The parsers follow the convention
// of base/value_parsers.h.

#ifndef FRESHET_NET_ADDRESS_H_
#define FRESHET_NET_ADDRESS_H_

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace freshet {

// A TCP host and port, or the path of a Unix socket.
struct Address {
  std::string host;  // Without brackets.
  uint16_t port = 0;
  std::string unix_path = {};

  // Whether only this machine can reach it. A name other than localhost counts
  // as public.
  bool IsLocal() const;
  // "HOST:PORT" or "unix:PATH".
  std::string ToString() const;
};

// "HOST:PORT", "[IPV6]:PORT", ":PORT" or "PORT". The host defaults to loopback.
// Port 0 asks for any free port.
absl::StatusOr<Address> ParseTcpAddress(absl::string_view text);
// The same, or "unix:PATH".
absl::StatusOr<Address> ParseAddress(absl::string_view text);

// Returns the canonical form of an IP address. An IPv4-mapped IPv6 address
// becomes plain IPv4.
absl::StatusOr<std::string> ParseIpAddress(absl::string_view text);

// The value of a Host header without its port, or the dot of the DNS root.
absl::string_view HostName(absl::string_view host);
// Whether two such values have the same HostName, in any case.
bool SameHostName(absl::string_view a, absl::string_view b);
// Whether the text can be the value of a Host header.
bool IsHost(absl::string_view text);

// An HTTP or HTTPS server.
struct BaseUrl {
  bool tls = false;
  Address address = {};
  std::string path = {};  // Under which all its targets are, if any.

  // As in a Host header: without the scheme's default port.
  std::string Authority() const;
  std::string ToString() const;
};

// "http://HOST[:PORT]" or "https://HOST[:PORT]", with no path.
absl::StatusOr<BaseUrl> ParseBaseUrl(absl::string_view text);
// The same, with a path or without.
absl::StatusOr<BaseUrl> ParseOriginUrl(absl::string_view text);

}  // namespace freshet

#endif  // FRESHET_NET_ADDRESS_H_
