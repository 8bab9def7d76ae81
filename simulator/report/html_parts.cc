#include "simulator/report/html_parts.h"

#include "absl/strings/str_cat.h"
#include "base/html.h"

namespace freshet {

std::string Element(absl::string_view name, absl::string_view classes,
                    absl::string_view content) {
  return absl::StrCat(
      "<", name,
      classes.empty() ? "" : absl::StrCat(" class=\"", classes, "\""), ">",
      content, "</", name, ">");
}

std::string Card(absl::string_view id, absl::string_view title,
                 absl::string_view explanation, absl::string_view content) {
  return absl::StrCat(
      "<section class=\"card\" id=\"", id, "\">",
      Element("h2", "", EscapeHtml(title)),
      explanation.empty() ? "" : Element("p", "quiet", EscapeHtml(explanation)),
      Element("div", "scroll", content), "</section>\n");
}

std::string HtmlTable(const std::vector<std::vector<std::string>>& rows) {
  std::string head;
  for (const std::string& heading : rows[0])
    head += Element("th", "", EscapeHtml(heading));
  std::string body;
  for (size_t row = 1; row < rows.size(); ++row) {
    std::string cells;
    for (size_t i = 0; i < rows[row].size(); ++i)
      absl::StrAppend(&cells, "<td data-label=\"", EscapeHtml(rows[0][i]),
                      "\">", EscapeHtml(rows[row][i]), "</td>");
    body += Element("tr", "", cells) + "\n";
  }
  return Element("table", "stack",
                 Element("thead", "", Element("tr", "", head)) +
                     Element("tbody", "", body));
}

}  // namespace freshet
