#include "protocol/body_packing.h"

#include <zstd.h>

#include <algorithm>
#include <bit>
#include <memory>
#include <new>

#include "absl/strings/str_cat.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

constexpr int kLevel = 3;
// Past this, the level's own tables no longer find all of the base.
constexpr size_t kLongBase = 128 << 10;
constexpr int kLeastWindowLog = 10;

// A context takes longer to make than a small body to pack, so each thread
// keeps one.
ZSTD_CCtx* FreshPacker() {
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)>
      kContext(ZSTD_createCCtx(), ZSTD_freeCCtx);
  ZSTD_CCtx_reset(kContext.get(), ZSTD_reset_session_and_parameters);
  return kContext.get();
}

ZSTD_DCtx* FreshUnpacker() {
  thread_local const std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)>
      kContext(ZSTD_createDCtx(), ZSTD_freeDCtx);
  ZSTD_DCtx_reset(kContext.get(), ZSTD_reset_session_and_parameters);
  return kContext.get();
}

}  // namespace

std::string PackBody(absl::string_view body, absl::string_view base) {
  ZSTD_CCtx* const context = FreshPacker();
  ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, kLevel);
  ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
  if (!base.empty()) {
    ZSTD_CCtx_setParameter(
        context, ZSTD_c_windowLog,
        std::max(static_cast<int>(std::bit_width(base.size() + body.size())),
                 kLeastWindowLog));
    if (base.size() > kLongBase)
      ZSTD_CCtx_setParameter(context, ZSTD_c_enableLongDistanceMatching, 1);
    ZSTD_CCtx_refPrefix(context, base.data(), base.size());
  }
  std::string packed(ZSTD_compressBound(body.size()), '\0');
  const size_t size = ZSTD_compress2(context, packed.data(), packed.size(),
                                     body.data(), body.size());
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  return packed.substr(0, size);
}

absl::StatusOr<std::string> UnpackBody(absl::string_view packed,
                                       absl::string_view base) {
  // The values for an unknown size and for a bad frame are both larger.
  const uint64_t size = ZSTD_getFrameContentSize(packed.data(), packed.size());
  if (size > kLargestObject)
    return absl::DataLossError(
        "a packed body must state a size that an object may have");
  ZSTD_DCtx* const context = FreshUnpacker();
  ZSTD_DCtx_refPrefix(context, base.data(), base.size());
  std::string body(size, '\0');
  const size_t result = ZSTD_decompressDCtx(context, body.data(), body.size(),
                                            packed.data(), packed.size());
  if (result == size) return body;
  return absl::DataLossError(
      absl::StrCat("a packed body is damaged: ", ZSTD_getErrorName(result)));
}

}  // namespace freshet
