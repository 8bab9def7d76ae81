#include "simulator/input/fragment_map.h"

#include <array>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "simulator/input/csv_table.h"

namespace freshet {
namespace {

// For each row of the rates, the rows that it includes.
using Includes = std::vector<std::vector<size_t>>;

absl::StatusOr<Includes> ReadIncludes(const std::string& path,
                                      const Rates& rates) {
  const absl::StatusOr<CsvTable> table =
      CsvTable::Read(path, {"page", "fragment"});
  if (!table.ok()) return table.status();
  absl::flat_hash_map<absl::string_view, size_t> rows;
  for (const std::string& name : rates.paths) rows.emplace(name, rows.size());
  Includes includes(rates.paths.size());
  for (const CsvTable::Row& row : table->rows()) {
    std::array<size_t, 2> ends{};
    for (const size_t column : {0, 1}) {
      const auto found = rows.find(row.cells[column]);
      if (found == rows.end())
        return table->BadCell(row, column, "give it a row in the rates file");
      ends[column] = found->second;
    }
    includes[ends[0]].push_back(ends[1]);
  }
  return includes;
}

// Returns each row that `page` includes, directly or not, once. Returns nullopt
// if the page includes itself.
std::optional<std::vector<size_t>> Descendants(size_t page,
                                               const Includes& includes) {
  std::vector<size_t> found = {page};
  absl::flat_hash_set<size_t> seen;
  for (size_t i = 0; i < found.size(); ++i) {
    for (const size_t fragment : includes[found[i]]) {
      if (fragment == page) return std::nullopt;
      if (seen.insert(fragment).second) found.push_back(fragment);
    }
  }
  found.erase(found.begin());
  return found;
}

}  // namespace

absl::StatusOr<MappedSite> ReadFragmentMap(
    const std::string& path, const Rates& rates,
    std::optional<double> fragment_cost) {
  const absl::StatusOr<Includes> includes = ReadIncludes(path, rates);
  if (!includes.ok()) return includes.status();
  MappedSite mapped;
  mapped.fragment_paths = rates.paths;
  std::vector<bool> is_mapped(rates.paths.size());
  double mapped_pages = 0;
  double their_fragments = 0;
  for (size_t row = 0; row < rates.paths.size(); ++row) {
    std::optional<std::vector<size_t>> parts = Descendants(row, *includes);
    if (!parts) {
      return absl::InvalidArgumentError(
          absl::StrCat(path, ": ", rates.paths[row], " includes itself"));
    }
    for (const size_t part : *parts) is_mapped[part] = is_mapped[row] = true;
    const Demand& own = rates.objects[row];
    if (own.request_rate == 0) continue;
    if (!parts->empty()) ++mapped_pages;
    their_fragments += static_cast<double>(parts->size());
    if (own.update_rate > 0 || parts->empty()) parts->push_back(row);
    mapped.site.pages.push_back({own.request_rate, *std::move(parts)});
    mapped.page_paths.push_back(rates.paths[row]);
  }
  mapped.fragment_cost = fragment_cost.value_or(
      mapped_pages > 0 ? mapped_pages / their_fragments : 1);
  for (size_t row = 0; row < rates.paths.size(); ++row) {
    mapped.site.fragments.push_back(
        {rates.objects[row].update_rate,
         is_mapped[row] ? mapped.fragment_cost : 1});
  }
  return mapped;
}

}  // namespace freshet
