#include "simulator/input/rates_file.h"

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "simulator/input/csv_table.h"

namespace freshet {

absl::StatusOr<Rates> ReadRatesFile(const std::string& path) {
  const absl::StatusOr<CsvTable> table =
      CsvTable::Read(path, {"path", "request_rate", "update_rate"});
  if (!table.ok()) return table.status();
  const absl::StatusOr<std::vector<double>> numbers = table->Numbers({1, 2});
  if (!numbers.ok()) return numbers.status();

  Rates rates;
  absl::flat_hash_map<absl::string_view, size_t> lines;
  for (const CsvTable::Row& row : table->rows()) {
    if (row.cells[0].empty())
      return table->BadCell(row, 0, "give each row a path");
    if (absl::EqualsIgnoreCase(row.cells[0], "total"))
      return table->BadCell(
          row, 0, "remove the row of totals, which would count as a page");
    if (const auto [first, is_new] = lines.emplace(row.cells[0], row.line);
        !is_new) {
      return table->BadCell(row, 0,
                            absl::StrCat("it is on line ", first->second,
                                         " too; give each path one row"));
    }
    const double* pair = &(*numbers)[2 * rates.paths.size()];
    for (const size_t i : {0, 1}) {
      if (pair[i] != 0 && (pair[i] < 1e-12 || pair[i] > 1e12)) {
        return table->BadCell(row, i + 1,
                              "use 0, or a rate from 1e-12 to 1e12 a second");
      }
    }
    rates.paths.push_back(row.cells[0]);
    rates.objects.push_back({.request_rate = pair[0], .update_rate = pair[1]});
  }
  return rates;
}

}  // namespace freshet
