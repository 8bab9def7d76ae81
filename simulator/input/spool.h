#ifndef FRESHET_SIMULATOR_INPUT_SPOOL_H_
#define FRESHET_SIMULATOR_INPUT_SPOOL_H_

#include <atomic>
#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "simulator/replay/workload.h"

namespace freshet {

// A read or a change, on its way from a file to a Trace.
struct Sighting {
  double time = 0;
  PageIndex page = 0;
  uint32_t bytes = 0;  // Of the response; zero if unknown.
};

// A list of sightings in bounded memory. Past a megabyte it goes to a temporary
// file that has no name, so that nothing is left behind.
class Spool final : public EventStore {
 public:
  Spool() = default;
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool() override;

  void Add(const Sighting& sighting);

  // Replaces `block` by `count` sightings from `first` on. Thread-safe once
  // nothing more is added. REQUIRES: `first + count <= size()`.
  void Read(size_t first, size_t count, std::vector<Sighting>& block) const;

  size_t size() const override { return written_ + tail_.size(); }
  void ReadEvents(size_t first, std::vector<Event>& block) const override;

  // The first disk error. After one, reads return wrong data but do not crash.
  absl::Status status() const;

 private:
  int file_ = -1;
  size_t written_ = 0;
  std::vector<Sighting> tail_;
  mutable std::atomic<int> error_ = 0;
};

// Sorts any number of sightings in bounded memory, by time and then by page.
// Equal ones keep their order.
class SightingSorter {
 public:
  void Add(const Sighting& sighting);

  size_t size() const { return runs_.size() + run_.size(); }
  absl::Status status() const { return runs_.status(); }

  // Visits all in order. Call once.
  absl::Status Drain(absl::FunctionRef<void(const Sighting&)> visit);

 private:
  void FinishRun();

  Spool runs_;  // Sorted runs, all of the same length except the last.
  std::vector<Sighting> run_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_SPOOL_H_
