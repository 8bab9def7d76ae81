#ifndef FRESHET_BASE_PROCESS_H_
#define FRESHET_BASE_PROCESS_H_

#include <cstddef>

namespace freshet {

// Readies a daemon's process: it raises the limit on descriptors as far as the
// system allows, tunes the allocator and the locks, and starts the workers.
void PrepareProcess();

// How many descriptors the process may have open.
size_t FileLimit();

// Has the calling thread give way to those that readers wait for.
void LowerThreadPriority();

}  // namespace freshet

#endif  // FRESHET_BASE_PROCESS_H_
