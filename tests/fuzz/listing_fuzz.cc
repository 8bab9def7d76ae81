#include "absl/strings/match.h"
#include "cache/bodies/differences.h"
#include "cache/bodies/listing.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {

void Fuzz(absl::string_view input) {
  const absl::string_view first = input.substr(0, input.size() / 2);
  const absl::string_view second = input.substr(first.size());
  if (const auto words =
          DifferingWords(first, second, [](uint64_t /*spot*/) {}))
    Require(words->empty() == (first == second));
  ClockIn(input, absl::FromUnixSeconds(1'700'000'000));
  Require(LinksAtDifferences(first, second, 4).size() <= 4);

  const absl::StatusOr<Listing> listing =
      ReadListing(input, {"example.com", "/a/b.xml"});
  if (!listing.ok()) return;
  for (const Listing::Entry& entry : listing->entries)
    Require(absl::StartsWith(entry.target, "/") &&
            entry.target.find_first_of(" \r\n") == std::string::npos);
}

}  // namespace freshet
