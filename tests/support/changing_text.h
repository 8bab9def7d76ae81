#ifndef FRESHET_TESTS_SUPPORT_CHANGING_TEXT_H_
#define FRESHET_TESTS_SUPPORT_CHANGING_TEXT_H_

#include <random>
#include <string>

namespace freshet {

// Text that compresses about as prose does, of which each edit rewrites 2%, in
// three places.
class ChangingText {
 public:
  ChangingText(size_t size, uint64_t seed)
      : random_(seed), text_(Words(size)) {}

  const std::string& text() const { return text_; }
  void Edit() {
    const size_t length = text_.size() / 150;
    for (int place = 0; place < 3; ++place)
      text_.replace(random_() % (text_.size() - length), length, Words(length));
  }

 private:
  // From 4,096 words, of which a few are much the commonest.
  std::string Words(size_t size) {
    std::string words;
    while (words.size() < size) {
      const uint64_t rank = random_() % (uint64_t{2} << random_() % 12);
      std::minstd_rand letters(rank + 1);
      letters.discard(2);
      for (uint64_t left = 2 + letters() % 8; left > 0; --left)
        words += static_cast<char>('a' + letters() % 26);
      words += ' ';
    }
    words.resize(size);
    return words;
  }

  std::mt19937_64 random_;
  std::string text_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_CHANGING_TEXT_H_
