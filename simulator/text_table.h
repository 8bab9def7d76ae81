#ifndef FRESHET_SIMULATOR_TEXT_TABLE_H_
#define FRESHET_SIMULATOR_TEXT_TABLE_H_

#include <optional>
#include <string>
#include <vector>

namespace freshet {

// Lines up columns for a terminal. Cells may hold text from outside: control
// characters are escaped.
class TextTable {
 public:
  // A column is left-aligned if its heading starts with '<', and otherwise
  // right-aligned.
  explicit TextTable(std::vector<std::string> headings);

  // REQUIRES: one cell for each heading.
  void Add(std::vector<std::string> cells);
  std::string ToString() const;

 private:
  std::vector<bool> on_left_;
  std::vector<std::vector<std::string>> rows_;
};

// Three significant digits, without an exponent in the usual range; "-" for
// nothing.
std::string Rounded(std::optional<double> number);
// "12.3 ms", "4.56 s".
std::string Seconds(std::optional<double> seconds);
std::string Percent(double share);

// "512 B", "1.5 MiB".
std::string Bytes(double bytes);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_TEXT_TABLE_H_
