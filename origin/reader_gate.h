#ifndef FRESHET_ORIGIN_READER_GATE_H_
#define FRESHET_ORIGIN_READER_GATE_H_

#include <array>
#include <atomic>
#include <memory>

#include "origin/url_kind.h"

namespace freshet {

// Every request that is not a hit holds a *place* until it is answered, whether
// it waits for a shared fetch or goes to the origin itself. There are as many
// places as connections, but a site, and a kind of URL on it, gets one only
// while it holds no more than a multiple of those that are free (Choudhury and
// Hahne, 1998). So whatever hangs, connections are left for hits, for other
// sites and for other pages. Thread-safe.
class ReaderGate : public std::enable_shared_from_this<ReaderGate> {
 public:
  // The place is given back when the last copy goes.
  using Place = std::shared_ptr<const void>;

  // Must be owned by a shared_ptr.
  explicit ReaderGate(int places) : places_(places) {}

  // `site` is its index. Null if the request must not wait.
  Place Enter(size_t site, UrlKind kind) {
    // One site may hold eight ninths of all, and one kind four fifths.
    constexpr int kSiteMultiple = 8;
    constexpr int kKindMultiple = 4;
    std::atomic<int>& of_site = by_site_[site % by_site_.size()];
    std::atomic<int>& of_kind = by_kind_[(kind + site) % by_kind_.size()];
    const int free = places_ - taken_;
    if (of_site >= kSiteMultiple * free || of_kind >= kKindMultiple * free)
      return nullptr;
    ++taken_;
    ++of_site;
    ++of_kind;
    return {this, [self = shared_from_this(), &of_site,
                   &of_kind](const void* /*gate*/) {
              --self->taken_;
              --of_site;
              --of_kind;
            }};
  }

  int taken() const { return taken_; }

 private:
  const int places_;
  std::atomic<int> taken_ = 0;
  // Those that collide share a count, which errs toward refusing.
  std::array<std::atomic<int>, 1024> by_site_ = {};
  std::array<std::atomic<int>, 1021> by_kind_ = {};
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_READER_GATE_H_
