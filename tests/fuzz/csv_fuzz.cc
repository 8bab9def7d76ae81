#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "base/text_decoder.h"
#include "simulator/input/csv_table.h"
#include "simulator/input/time_column.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {

void Fuzz(absl::string_view input) {
  const absl::StatusOr<CsvTable> table =
      CsvTable::Parse("file", DecodeText(input), {"time", "path"});
  if (!table.ok()) return;
  const auto check = [&](const std::vector<double>& numbers) {
    Require(numbers.size() == table->rows().size());
    Require(std::ranges::none_of(
        numbers, [](double number) { return std::isnan(number); }));
  };
  if (const auto numbers = table->Numbers({1}); numbers.ok()) check(*numbers);
  if (const auto times = ReadTimeColumn(*table, 0); times.ok())
    check(times->seconds);
}

}  // namespace freshet
