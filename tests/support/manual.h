#ifndef FRESHET_TESTS_SUPPORT_MANUAL_H_
#define FRESHET_TESTS_SUPPORT_MANUAL_H_

#include <stdexcept>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "tests/support/scratch.h"

namespace freshet {

// A page of docs/, so that tests run what it says to type.
class Manual {
 public:
  struct CodeBlock {
    std::string language;
    std::string text;
  };

  explicit Manual(const std::string& page) {
    const std::vector<std::string> pieces =
        absl::StrSplit(ContentOf(FRESHET_SOURCE_DIR "/docs/" + page), "```");
    for (size_t i = 1; i < pieces.size(); i += 2) {
      const size_t line_end = pieces[i].find('\n');
      blocks_.push_back(
          {pieces[i].substr(0, line_end), pieces[i].substr(line_end + 1)});
    }
  }

  const std::vector<CodeBlock>& blocks() const { return blocks_; }
  // The first block that has `text`. It throws if there is none.
  const std::string& Block(const std::string& text) const {
    for (const CodeBlock& block : blocks_) {
      if (absl::StrContains(block.text, text)) return block.text;
    }
    throw std::runtime_error("the manual has no block with " + text);
  }

 private:
  std::vector<CodeBlock> blocks_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_MANUAL_H_
