#ifndef FRESHET_BASE_RELEASE_H_
#define FRESHET_BASE_RELEASE_H_

#include <string>

namespace freshet {

// "1.2.3"
std::string Release();
// "freshet 1.2.3"
std::string Version();

}  // namespace freshet

#endif  // FRESHET_BASE_RELEASE_H_
