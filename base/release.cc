#include "base/release.h"

namespace freshet {

std::string Release() { return FRESHET_VERSION; }
std::string Version() { return "freshet " + Release(); }

}  // namespace freshet
