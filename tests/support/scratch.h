#ifndef FRESHET_TESTS_SUPPORT_SCRATCH_H_
#define FRESHET_TESTS_SUPPORT_SCRATCH_H_

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <string>

#include "absl/status/statusor.h"

namespace freshet {

// A folder that lasts as long as the object. Other users may enter it, since
// nginx and Varnish drop their privileges.
class Scratch {
 public:
  Scratch()
      : folder_(std::filesystem::temp_directory_path() / "freshet-XXXXXX") {
    if (mkdtemp(folder_.data()) == nullptr) std::abort();
    std::filesystem::permissions(folder_, std::filesystem::perms(0755));
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  std::string PathOf(const std::string& name) const {
    return folder_ + "/" + name;
  }
  // Returns the file's path.
  std::string Write(const std::string& name, const std::string& content) const {
    std::ofstream(PathOf(name), std::ios::binary) << content;
    return PathOf(name);
  }

 private:
  std::string folder_;
};

inline std::string ContentOf(const std::string& path) {
  std::ostringstream content;
  content << std::ifstream(path, std::ios::binary).rdbuf();
  return content.str();
}

inline std::string ErrorOf(const absl::Status& status) {
  return std::string(status.message());
}
template <typename T>
std::string ErrorOf(const absl::StatusOr<T>& result) {
  return ErrorOf(result.status());
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_SCRATCH_H_
