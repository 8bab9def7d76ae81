#include "cache/bodies/content_coding.h"

#include <brotli/encode.h>
#include <zstd.h>

#include <algorithm>
#include <new>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "cache/bodies/gzip.h"
#include "http/message.h"

namespace freshet {
namespace {

constexpr size_t kSmallestCompressed = 256;
// At these levels each is about as fast as our gzip. Speed matters because a
// copy may be replaced many times a second.
constexpr int kBrotliQuality = 4;
constexpr int kZstdLevel = 6;
// The usual 22 takes 8 MiB for each body that is being compressed.
constexpr int kBrotliWindowBits = 20;

// A malformed weight is zero.
float WeightIn(absl::string_view parameters) {
  parameters = absl::StripAsciiWhitespace(parameters);
  if (!absl::ConsumePrefix(&parameters, "q=") &&
      !absl::ConsumePrefix(&parameters, "Q="))
    return 1;
  float weight = 0;
  return absl::SimpleAtof(parameters, &weight) && weight > 0 ? weight : 0;
}

// The weights in Accept-Encoding, indexed by Coding. Identity has a weight only
// if it is named.
std::array<float, kCodingNames.size()> WeightsOf(const Headers& request) {
  std::array<std::optional<float>, kCodingNames.size()> named;
  float any = 0;
  for (const auto& [name, value] : request) {
    if (!SameName(name, "Accept-Encoding")) continue;
    for (const absl::string_view member : absl::StrSplit(value, ',')) {
      const size_t semicolon = member.find(';');
      absl::string_view coding =
          absl::StripAsciiWhitespace(member.substr(0, semicolon));
      const float weight = semicolon == absl::string_view::npos
                               ? 1
                               : WeightIn(member.substr(semicolon + 1));
      if (SameName(coding, "x-gzip")) coding = "gzip";
      if (coding == "*") any = weight;
      for (size_t i = 0; i < kCodingNames.size(); ++i) {
        if (SameName(coding, kCodingNames[i])) named[i] = weight;
      }
    }
  }
  // Clients that send * seldom support Brotli or zstd.
  return {named[0].value_or(0), named[1].value_or(0), named[2].value_or(any),
          named[3].value_or(0)};
}

std::string Brotli(absl::string_view plain) {
  size_t size = BrotliEncoderMaxCompressedSize(plain.size());
  std::string packed(size, '\0');
  if (BrotliEncoderCompress(
          kBrotliQuality, kBrotliWindowBits, BROTLI_MODE_TEXT, plain.size(),
          reinterpret_cast<const uint8_t*>(plain.data()), &size,
          reinterpret_cast<uint8_t*>(packed.data())) == BROTLI_FALSE) {
    throw std::bad_alloc();
  }
  return packed.substr(0, size);
}

std::string Zstd(absl::string_view plain) {
  std::string packed(ZSTD_compressBound(plain.size()), '\0');
  const size_t size = ZSTD_compress(packed.data(), packed.size(), plain.data(),
                                    plain.size(), kZstdLevel);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  return packed.substr(0, size);
}

}  // namespace

Coding PreferredCoding(const Headers& request) {
  const auto weights = WeightsOf(request);
  const auto* const greatest = std::ranges::max_element(weights);
  return *greatest > 0 ? static_cast<Coding>(greatest - weights.begin())
                       : Coding::kIdentity;
}

bool AcceptsGzip(const Headers& request) {
  return WeightsOf(request)[static_cast<size_t>(Coding::kGzip)] > 0;
}

bool IsWorthCompressing(const Headers& response, size_t size) {
  return size >= kSmallestCompressed && !response.Has("Content-Encoding") &&
         !response.ListHas("Cache-Control", "no-transform") && IsText(response);
}

std::string Compress(Coding coding, absl::string_view plain) {
  switch (coding) {
    case Coding::kBrotli:
      return Brotli(plain);
    case Coding::kZstd:
      return Zstd(plain);
    case Coding::kGzip:
      return Gzip(plain);
    case Coding::kIdentity:
      break;
  }
  return std::string(plain);
}

void Recode(Headers& response, Coding coding) {
  for (const char* name : {"Accept-Ranges", "Content-Encoding",
                           "Content-Digest", "Repr-Digest", "Content-MD5"})
    response.Remove(name);
  if (coding != Coding::kIdentity)
    response.Add("Content-Encoding", kCodingNames[static_cast<size_t>(coding)]);
  // A strong tag promises these very bytes.
  if (const auto tag = response.Get("ETag");
      tag && !absl::StartsWith(*tag, "W/"))
    response.Set("ETag", absl::StrCat("W/", *tag));
}

}  // namespace freshet
