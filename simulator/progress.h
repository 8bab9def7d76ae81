#ifndef FRESHET_SIMULATOR_PROGRESS_H_
#define FRESHET_SIMULATOR_PROGRESS_H_

#include <mutex>
#include <string>

#include "base/time.h"

namespace freshet {

// Reports the progress of long work on standard error: in one rewritten line on
// a terminal, and otherwise in a new line every 10 s. Quick work shows nothing.
// Thread-safe.
class Progress {
 public:
  Progress();
  ~Progress() { Clear(); }

  // Cheap to call often, since output is rate-limited. A milestone is always
  // shown.
  void Show(const std::string& text, bool is_milestone = false);

  // Erases the progress line. Call it before writing other output.
  void Clear();

 private:
  const bool on_terminal_;
  std::mutex mutex_;
  Instant shown_at_;
  bool has_open_line_ = false;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_PROGRESS_H_
