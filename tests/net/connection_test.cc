#include "net/connection.h"

#include <gtest/gtest.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include <array>
#include <string>

namespace freshet {
namespace {

using namespace std::chrono_literals;

class ConnectionTest : public testing::Test {
 protected:
  ConnectionTest() {
    std::array<int, 2> ends{};
    socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data());
    ours_ = Descriptor(ends[0]);
    peer_ = Descriptor(ends[1]);
  }

  void PeerSends(const std::string& bytes) {
    ASSERT_EQ(send(peer_.get(), bytes.data(), bytes.size(), 0),
              std::ssize(bytes));
  }
  Task<void> ReadToEnd(Connection& connection) {
    while (status_.ok()) {
      status_ = co_await connection.Fill();
      if (keeps_input_) input_ += std::string(connection.buffered());
      connection.Consume(connection.buffered().size());
      if (after_read_) after_read_();
    }
    loop_.Stop();
  }

  EventLoop loop_;
  Descriptor ours_;
  Descriptor peer_;
  absl::Status status_;
  std::string input_;
  bool keeps_input_ = true;
  std::function<void()> after_read_;
};

TEST_F(ConnectionTest, AShortReadIsNotFollowedByAnotherUntilThereIsAnEvent) {
  Socket socket(loop_, std::move(ours_));
  std::array<char, 4> space{};
  PeerSends("123456");
  EXPECT_EQ(socket.Receive(absl::MakeSpan(space)).bytes, 4);
  EXPECT_EQ(socket.Receive(absl::MakeSpan(space)).bytes, 2);
  PeerSends("7");
  EXPECT_EQ(socket.Receive(absl::MakeSpan(space)).awaits, EPOLLIN);
}

TEST_F(ConnectionTest, AnEndThatComesWithTheLastBytesIsSeen) {
  Connection connection(loop_, std::move(ours_));
  connection.SetStallLimit(20s);
  Spawn(loop_, ReadToEnd(connection));
  PeerSends("last");
  shutdown(peer_.get(), SHUT_WR);
  loop_.Run();
  EXPECT_EQ(input_, "last");
  EXPECT_TRUE(absl::IsOutOfRange(status_)) << status_;
}

TEST_F(ConnectionTest, SoIsOneThatCameBeforeTheFirstRead) {
  Connection connection(loop_, std::move(ours_));
  connection.SetStallLimit(20s);
  PeerSends("last");
  shutdown(peer_.get(), SHUT_WR);
  Spawn(loop_, ReadToEnd(connection));
  loop_.Run();
  EXPECT_EQ(input_, "last");
  EXPECT_TRUE(absl::IsOutOfRange(status_)) << status_;
}

TEST_F(ConnectionTest, APeerThatNeverPausesStillMeetsTheDeadline) {
  Connection connection(loop_, std::move(ours_));
  connection.SetDeadline(Now() + 5ms);
  keeps_input_ = false;
  const std::string block(128 << 10, 'x');
  after_read_ = [&] {
    send(peer_.get(), block.data(), block.size(), MSG_NOSIGNAL);
  };
  after_read_();
  Spawn(loop_, ReadToEnd(connection));
  loop_.Run();
  EXPECT_TRUE(absl::IsDeadlineExceeded(status_)) << status_;
}

TEST_F(ConnectionTest,
       AReadThatBeginsWhileInputIsDiscardedFailsAndTheDiscardEnds) {
  Connection connection(loop_, std::move(ours_));
  Spawn(loop_, connection.DiscardInput());
  Task<absl::Status> read = connection.Fill();
  ASSERT_TRUE(read.await_ready());
  EXPECT_FALSE(read.await_resume().ok());
  peer_ = Descriptor();
  loop_.Post([&] { loop_.Stop(); });
  loop_.Run();
  EXPECT_TRUE(loop_.coroutines().empty());
}

TEST_F(ConnectionTest, AWriteThatIsClosedDoesNotTouchItsBytesAgain) {
  Connection connection(loop_, std::move(ours_));
  auto bytes = std::make_unique<std::string>(100, 'x');
  Task<absl::Status> write = connection.Write(*bytes);
  connection.Close();
  bytes = nullptr;
  loop_.Post([&] { loop_.Stop(); });
  loop_.Run();
  ASSERT_TRUE(write.await_ready());
  EXPECT_FALSE(write.await_resume().ok());
}

TEST_F(ConnectionTest, ClosingEndsAReadInProgress) {
  Connection connection(loop_, std::move(ours_));
  Spawn(loop_, ReadToEnd(connection));
  connection.Close();
  loop_.Run();
  EXPECT_TRUE(absl::IsUnavailable(status_)) << status_;
}

}  // namespace
}  // namespace freshet
