#ifndef FRESHET_TESTS_SUPPORT_NAMESPACES_H_
#define FRESHET_TESTS_SUPPORT_NAMESPACES_H_

#include <string>

namespace freshet {

// Runs the present test again in new user, network and mount namespaces, where
// it is root and has only loopback. Returns true in that run. In the first it
// passes on the result, or skips the test if no namespaces can be made, and
// returns false.
bool RunsInNamespaces();

// Throws if the command fails.
void Shell(const std::string& command);

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_NAMESPACES_H_
