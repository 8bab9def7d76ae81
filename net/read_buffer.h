#ifndef FRESHET_NET_READ_BUFFER_H_
#define FRESHET_NET_READ_BUFFER_H_

#include <cstddef>
#include <memory>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace freshet {

// What a connection has read and not yet used. While it is empty it can lend
// its memory to the thread's other connections, so idle ones hold none, and
// busy ones share a block that is in the processor's cache.
class ReadBuffer {
 public:
  absl::string_view bytes() const {
    return {block_.data.get() + begin_, end_ - begin_};
  }
  // What is consumed stays where it is until MakeRoom or Shelve.
  void Consume(size_t count) { begin_ += count; }

  // Space after the bytes, of which Extend adds some to them.
  absl::Span<char> MakeRoom();
  void Extend(size_t count) { end_ += count; }
  // Gives up the memory, if it is empty.
  void Shelve();

 private:
  struct Block {
    std::unique_ptr<char[]> data;
    size_t size = 0;
  };
  static std::vector<Block>& Shelf();

  Block block_;
  size_t begin_ = 0;
  size_t end_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_NET_READ_BUFFER_H_
