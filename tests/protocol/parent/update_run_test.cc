#include "protocol/parent/update_run.h"

#include <gtest/gtest.h>

#include <memory>
#include <vector>

namespace freshet {
namespace {

using namespace std::chrono_literals;

TEST(UpdateRunTest, OnlyAChildThatWouldGetTheSameBytesSharesThem) {
  const auto update = [] {
    const auto copy = std::make_shared<Copy>();
    copy->body = std::make_shared<std::string>("page");
    return Share({std::make_shared<NumberedKey>(), copy});
  };
  struct Child {
    Instant now;
    std::vector<SharedStateRef> updates;
    std::vector<uint64_t> held = {1, 1};
    bool is_packed = false;
  };
  const auto shares = [](const Child& first, const Child& second) {
    UpdateRun run;
    const auto bytes = [&](const Child& child) {
      return run.For(child.now, child.updates, child.held, child.is_packed,
                     [](MessageWriter& /*writer*/) {});
    };
    const auto of_first = bytes(first);
    return bytes(second) == of_first;
  };
  const Child child{Instant(1h), {update(), update()}};
  EXPECT_TRUE(shares(child, {child.now + 1ms, child.updates}));
  EXPECT_FALSE(shares(child, {child.now + 3ms, child.updates}));
  EXPECT_FALSE(shares(child, {child.now, {child.updates[0], update()}}));
  EXPECT_FALSE(shares(child, {child.now, child.updates, {1, 2}}));
  EXPECT_FALSE(shares(child, {child.now, child.updates, child.held, true}));
}

}  // namespace
}  // namespace freshet
