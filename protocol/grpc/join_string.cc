#include "protocol/grpc/join_string.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace freshet {
namespace {

constexpr absl::string_view kPrefix = "freshet1_";

}  // namespace

absl::StatusOr<JoinString> JoinString::Parse(absl::string_view text) {
  const absl::Status error = absl::InvalidArgumentError(
      "use all of the string that `freshet token` printed, or file:PATH");
  std::string plain;
  text = absl::StripAsciiWhitespace(text);
  if (!absl::ConsumePrefix(&text, kPrefix) ||
      !absl::WebSafeBase64Unescape(text, &plain))
    return error;
  const std::vector<std::string> parts =
      absl::StrSplit(plain, absl::MaxSplits('\n', 2));
  if (parts.size() != 3 ||
      !std::ranges::all_of(parts[1], absl::ascii_isgraph) ||
      !parts[2].ends_with("-----END CERTIFICATE-----\n"))
    return error;
  JoinString join{{}, parts[1], parts[2]};
  for (const absl::string_view part : absl::StrSplit(parts[0], ',')) {
    const absl::StatusOr<Address> server = ParseTcpAddress(part);
    if (!server.ok()) return error;
    join.servers.push_back(*server);
  }
  return join;
}

std::string JoinString::ToString() const {
  std::string plain;
  for (const Address& server : servers)
    absl::StrAppend(&plain, plain.empty() ? "" : ",", server.ToString());
  return absl::StrCat(kPrefix, absl::WebSafeBase64Escape(absl::StrCat(
                                   plain, "\n", token, "\n", certificate)));
}

}  // namespace freshet
