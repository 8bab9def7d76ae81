#ifndef FRESHET_BASE_DESCRIPTOR_H_
#define FRESHET_BASE_DESCRIPTOR_H_

#include <unistd.h>

#include <utility>

namespace freshet {

// Owns a file descriptor, or none if it is negative.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept
      : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (is_open()) close(number_);
  }

  int get() const { return number_; }
  // The caller then owns it.
  int release() { return std::exchange(number_, -1); }
  bool is_open() const { return number_ >= 0; }

 private:
  int number_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_DESCRIPTOR_H_
