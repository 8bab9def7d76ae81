#ifndef FRESHET_TESTS_SUPPORT_BROWSER_H_
#define FRESHET_TESTS_SUPPORT_BROWSER_H_

#include <memory>
#include <string>

#include "base/json.h"
#include "tests/support/programs.h"

namespace freshet {

// Headless Chromium, driven over WebDriver. It can reach loopback only. A
// failure of the browser itself is an exception.
class Browser {
 public:
  Browser();
  ~Browser();

  void Open(const std::string& url);

  // Evaluates a JavaScript expression in the page, and gives it as text.
  std::string Evaluate(const std::string& expression);

  // The visible text of the first element that matches, or "".
  std::string Text(const std::string& selector);
  int Count(const std::string& selector);

  // As a user would.
  void Click(const std::string& selector);
  void Type(const std::string& selector, const std::string& keys);
  // Presses Tab until the element has the focus, and then types `keys`.
  void TabTo(const std::string& selector, const std::string& keys);

  // Makes the window this many CSS pixels wide.
  void Resize(int width);

  // The errors in the console since the last call, one to a line.
  std::string Errors();

  // Saves the whole page as NAME.png in build/screenshots, for a person to look
  // at.
  void Screenshot(const std::string& name);

 private:
  json::value Call(const std::string& method, const std::string& route,
                   const json::object& body = {});
  json::value CallDevTools(const std::string& command, json::object parameters);
  void Press(const std::string& keys);
  std::string ElementRoute(const std::string& selector);

  Scratch profile_;
  Address address_;
  std::unique_ptr<ChildProcess> driver_;
  std::string session_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_BROWSER_H_
