#include "simulator/progress.h"

#include <unistd.h>

#include <iostream>
#include <utility>

#include "base/event_loop.h"
#include "base/log.h"

namespace freshet {
namespace {

constexpr const char* kEraseLine = "\r\033[K";

}  // namespace

Progress::Progress()
    : on_terminal_(isatty(STDERR_FILENO) == 1), shown_at_(Now()) {}

void Progress::Show(const std::string& text, bool is_milestone) {
  const std::lock_guard lock(mutex_);
  if (!is_milestone && ToSeconds(Now() - shown_at_) < (on_terminal_ ? 0.2 : 10))
    return;
  shown_at_ = Now();
  has_open_line_ = on_terminal_;
  std::cerr << (on_terminal_ ? kEraseLine + Printable(text)
                             : Printable(text) + "\n");
}

void Progress::Clear() {
  const std::lock_guard lock(mutex_);
  if (std::exchange(has_open_line_, false)) std::cerr << kEraseLine;
}

}  // namespace freshet
