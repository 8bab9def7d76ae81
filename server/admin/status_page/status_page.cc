#include "server/admin/status_page/status_page.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/string_view.h"
#include "base/html.h"
#include "http/routing.h"

namespace freshet {
namespace {

constexpr absl::string_view kHtml =
#include "page.html.inc"
    ;
constexpr absl::string_view kCss =
#include "page.css.inc"
    ;
// They run as one script, in this order.
constexpr absl::string_view kScripts =
#include "format.js.inc"
//
#include "elements.js.inc"
//
#include "api.js.inc"
//
#include "chart.js.inc"
//
#include "answers.js.inc"
//
#include "machines.js.inc"
//
#include "inspector.js.inc"
//
#include "page_list.js.inc"
//
#include "page.js.inc"
    ;

HttpResponse MakePage() {
  const std::string css = absl::StrCat(ThemeCss(), kCss);
  HttpResponse page = ContentResponse(
      "text/html; charset=utf-8",
      absl::StrReplaceAll(
          kHtml, {{"/* styles */", css}, {"/* scripts */", kScripts}}));
  page.headers.Add(
      "Content-Security-Policy",
      absl::StrCat("default-src 'none'; connect-src 'self'; img-src data:; "
                   "base-uri 'none'; form-action 'none'; "
                   "frame-ancestors 'none'; style-src ",
                   ContentHash(css), "; script-src ", ContentHash(kScripts)));
  return page;
}

}  // namespace

const HttpResponse& StatusPage() {
  static const HttpResponse kPage = MakePage();
  return kPage;
}

}  // namespace freshet
