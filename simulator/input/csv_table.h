#ifndef FRESHET_SIMULATOR_INPUT_CSV_TABLE_H_
#define FRESHET_SIMULATOR_INPUT_CSV_TABLE_H_

#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace freshet {

// Chosen columns of a CSV file, as spreadsheets and people save it: separated
// by commas, semicolons, tabs or bars; quoted as in RFC 4180; with titles above
// the header, other columns, blank rows and # comments. Column names may be in
// any order and case, with spaces or dashes for underscores.
class CsvTable {
 public:
  struct Row {
    size_t line = 0;
    std::vector<std::string> cells;  // Trimmed, in the order of `columns`.
  };

  static absl::StatusOr<CsvTable> Read(const std::string& path,
                                       const std::vector<std::string>& columns);
  // `name` stands for the file in errors. `text` is as from DecodeText.
  static absl::StatusOr<CsvTable> Parse(
      std::string name, absl::string_view text,
      const std::vector<std::string>& columns);

  const std::vector<Row>& rows() const { return rows_; }

  // The finite numbers in some columns, row by row. The decimal mark is a point
  // or a comma, the same throughout. A cell such as 1,234 is read as the other
  // cells imply, and is refused if they do not.
  absl::StatusOr<std::vector<double>> Numbers(
      const std::vector<size_t>& columns) const;

  // An error that names the file, the line, the column and the value.
  absl::Status BadCell(const Row& row, size_t column,
                       absl::string_view allowed) const;

 private:
  std::string name_;
  std::vector<std::string> columns_;
  char separator_ = ',';
  std::vector<Row> rows_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_CSV_TABLE_H_
