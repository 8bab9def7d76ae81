#include "cache/rules/reason.h"

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "absl/strings/str_join.h"

namespace freshet {
namespace {

// These are on the wire and in Cache-Status, so none may change.
TEST(ReasonTest, EachReasonKeepsItsToken) {
  std::vector<std::string> tokens;
  for (int number = 0; number <= static_cast<int>(Reason::kUnknown); ++number) {
    const auto reason = static_cast<Reason>(number);
    EXPECT_EQ(ParseReason(ReasonToken(reason)), reason);
    tokens.emplace_back(ReasonToken(reason));
  }
  EXPECT_EQ(absl::StrJoin(tokens, " "),
            " private no-store no-cache set-cookie status vary streaming "
            "no-lifetime not-a-document session-header expired too-large "
            "too-many-variants request-header unlisted-cookie route "
            "unknown-host loop method request-body upgrade precondition "
            "authorization cookie redirect purging server-away unsettled "
            "origin-error shed quota origin-busy no-room esi unknown");
}

TEST(ReasonTest, ANewerParentsReasonIsNotMistakenForAnother) {
  EXPECT_EQ(ParseReason("queue-full"), Reason::kUnknown);
}

}  // namespace
}  // namespace freshet
