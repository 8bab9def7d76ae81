#include "net/address.h"

#include <arpa/inet.h>

#include <algorithm>
#include <array>
#include <boost/url/ipv4_address.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/parse_path.hpp>
#include <boost/url/url_view.hpp>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"

namespace freshet {
namespace {

namespace urls = boost::urls;

// The longest path that fits in a sockaddr_un.
constexpr size_t kLongestUnixPath = 107;

std::string Bracketed(const std::string& host) {
  return absl::StrContains(host, ':') ? absl::StrCat("[", host, "]") : host;
}

// The URL's host and port, if it has nothing else.
std::optional<Address> AddressOf(const urls::url_view& url,
                                 std::optional<uint16_t> default_port) {
  // Boost's port_number() wraps on overflow, so the port is parsed here.
  uint32_t port = default_port.value_or(UINT16_MAX);
  const bool port_is_valid =
      url.has_port() ? absl::SimpleAtoi(std::string(url.port()), &port) &&
                           port <= UINT16_MAX
                     : default_port.has_value();
  if (!port_is_valid || url.has_userinfo() || url.has_query() ||
      url.has_fragment() || url.encoded_path().size() > 1) {
    return std::nullopt;
  }
  return Address{.host = absl::AsciiStrToLower(url.host_address()),
                 .port = static_cast<uint16_t>(port)};
}

}  // namespace

bool Address::IsLocal() const {
  const auto ipv4 = urls::parse_ipv4_address(host);
  return !unix_path.empty() || host == "localhost" || host == "::1" ||
         (ipv4 && ipv4->to_bytes()[0] == 127);
}

std::string Address::ToString() const {
  return unix_path.empty() ? absl::StrCat(Bracketed(host), ":", port)
                           : absl::StrCat("unix:", unix_path);
}

absl::StatusOr<Address> ParseTcpAddress(absl::string_view text) {
  const std::string as_url =
      absl::StrCat("tcp://", absl::StrContains(text, ':') ? "" : ":", text);
  const auto url = urls::parse_uri(as_url);
  std::optional<Address> address;
  if (url) address = AddressOf(*url, std::nullopt);
  if (!address) {
    return absl::InvalidArgumentError(
        "use HOST:PORT with a port from 0 to 65535, such as 127.0.0.1:8080");
  }
  if (address->host.empty()) address->host = "127.0.0.1";
  return *address;
}

absl::StatusOr<Address> ParseAddress(absl::string_view text) {
  if (!absl::ConsumePrefix(&text, "unix:")) return ParseTcpAddress(text);
  if (text.empty() || text.size() > kLongestUnixPath) {
    return absl::InvalidArgumentError(absl::StrCat(
        "use unix:PATH with a path of 1 to ", kLongestUnixPath, " bytes"));
  }
  return Address{.host = {}, .unix_path = std::string(text)};
}

absl::StatusOr<std::string> ParseIpAddress(absl::string_view text) {
  const std::string without_zone(text.substr(0, text.find('%')));
  std::array<char, INET6_ADDRSTRLEN> canonical{};
  for (const int family : {AF_INET, AF_INET6}) {
    in6_addr address{};
    if (inet_pton(family, without_zone.c_str(), &address) != 1) continue;
    const bool is_mapped = family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&address);
    return inet_ntop(is_mapped ? AF_INET : family,
                     &address.s6_addr[is_mapped ? 12 : 0], canonical.data(),
                     canonical.size());
  }
  return absl::InvalidArgumentError("use one IP address");
}

std::string BaseUrl::Authority() const {
  return address.port == (tls ? 443 : 80) ? Bracketed(address.host)
                                          : address.ToString();
}

std::string BaseUrl::ToString() const {
  return absl::StrCat(tls ? "https://" : "http://", Authority(), path);
}

absl::StatusOr<BaseUrl> ParseBaseUrl(absl::string_view text) {
  const auto url = urls::parse_uri({text.data(), text.size()});
  if (url && (url->scheme_id() == urls::scheme::http ||
              url->scheme_id() == urls::scheme::https)) {
    const bool tls = url->scheme_id() == urls::scheme::https;
    const std::optional<Address> address = AddressOf(*url, tls ? 443 : 80);
    if (address && !address->host.empty() && address->port != 0) {
      return BaseUrl{tls, *address};
    }
  }
  return absl::InvalidArgumentError(
      "use http://HOST[:PORT] or https://HOST[:PORT], with no path");
}

absl::StatusOr<BaseUrl> ParseOriginUrl(absl::string_view text) {
  const size_t slash =
      text.find('/', std::min(text.find("//"), text.size()) + 2);
  const absl::string_view path = text.substr(std::min(slash, text.size()));
  absl::StatusOr<BaseUrl> url = ParseBaseUrl(text.substr(0, slash));
  if (!url.ok() || !urls::parse_path({path.data(), path.size()}))
    return absl::InvalidArgumentError(
        "use http://HOST[:PORT] or https://HOST[:PORT], with a path or "
        "without, and with no query");
  if (path != "/") url->path = std::string(path);
  return url;
}

absl::string_view HostName(absl::string_view host) {
  if (absl::EndsWith(host, "]")) return host;
  return absl::StripSuffix(host.substr(0, host.rfind(':')), ".");
}

bool SameHostName(absl::string_view a, absl::string_view b) {
  return absl::EqualsIgnoreCase(HostName(a), HostName(b));
}

bool IsHost(absl::string_view text) {
  constexpr size_t kLongest = 260;
  return text.size() <= kLongest && std::ranges::all_of(text, [](char c) {
           return absl::ascii_isalnum(c) || c == '.' || c == ':' ||
                  absl::StrContains("-_[]~%", c);
         });
}

}  // namespace freshet
