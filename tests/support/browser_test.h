// A fixture for tests that look at a running Freshet through Chromium.

#ifndef FRESHET_TESTS_SUPPORT_BROWSER_TEST_H_
#define FRESHET_TESTS_SUPPORT_BROWSER_TEST_H_

#include <string>

#include "absl/strings/match.h"
#include "tests/support/browser.h"
#include "tests/support/site_test.h"

namespace freshet {

class BrowserTest : public SiteTest {
 protected:
  void OpenStatusPage() { browser_.Open("http://" + admin().ToString() + "/"); }

  testing::AssertionResult Shows(const std::string& selector,
                                 const std::string& text) {
    if (Eventually(
            [&] { return absl::StrContains(browser_.Text(selector), text); }))
      return testing::AssertionSuccess();
    return testing::AssertionFailure()
           << selector << " has: " << browser_.Text(selector);
  }

  bool FitsTheWindow() {
    return browser_.Evaluate(
               "[...document.querySelectorAll('body *')].every(e => "
               "e.closest('svg *') || "
               "e.getBoundingClientRect().right <= innerWidth + 1)") == "true";
  }

  Browser browser_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_BROWSER_TEST_H_
