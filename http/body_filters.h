#ifndef FRESHET_HTTP_BODY_FILTERS_H_
#define FRESHET_HTTP_BODY_FILTERS_H_

#include <cstdint>
#include <memory>

#include "http/body_source.h"

namespace freshet {

// The `length` bytes of `source` from `offset` on. If that ends sooner, so does
// this, with an error.
std::unique_ptr<BodySource> Slice(std::shared_ptr<BodySource> source,
                                  uint64_t offset, uint64_t length);

// Reads `source` on the workers, for one that takes time to make its bytes.
std::unique_ptr<BodySource> ReadOnWorkers(std::shared_ptr<BodySource> source);

}  // namespace freshet

#endif  // FRESHET_HTTP_BODY_FILTERS_H_
