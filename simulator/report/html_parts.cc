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
  std::string html;
  for (const std::vector<std::string>& row : rows) {
    std::string cells;
    for (const std::string& cell : row)
      cells += Element(html.empty() ? "th" : "td", "", EscapeHtml(cell));
    html += Element("tr", "", cells) + "\n";
  }
  return Element("table", "", html);
}

}  // namespace freshet
