#ifndef FRESHET_BASE_COUNTER_H_
#define FRESHET_BASE_COUNTER_H_

#include <atomic>
#include <type_traits>

namespace freshet {

// For a counter that other threads only read. It needs no locked instruction.
template <typename T>
void AddAsOnlyWriter(std::type_identity_t<T> amount, std::atomic<T>& counter) {
  counter.store(counter.load(std::memory_order_relaxed) + amount,
                std::memory_order_relaxed);
}

}  // namespace freshet

#endif  // FRESHET_BASE_COUNTER_H_
