#include "base/state_folder.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

std::filesystem::path PrivateFolder() {
  std::error_code error;
  const std::filesystem::path temporary =
      std::filesystem::temp_directory_path(error);
  return (error ? "/tmp" : temporary) /
         absl::StrCat("freshet-agent-", geteuid());
}

}  // namespace

StateFolder::StateFolder(const std::string& path)
    : is_in_shared_place_(path.empty()),
      path_(path.empty() ? PrivateFolder() : std::filesystem::path(path)) {}

bool StateFolder::IsOurs() const {
  struct stat facts {};
  return !is_in_shared_place_ ||
         (lstat(path_.c_str(), &facts) == 0 && S_ISDIR(facts.st_mode) &&
          facts.st_uid == geteuid());
}

bool StateFolder::Make() const {
  std::error_code ignored;
  std::filesystem::create_directories(path_.parent_path(), ignored);
  if (mkdir(path_.c_str(), S_IRWXU) != 0 && errno != EEXIST) return false;
  if (IsOurs()) return true;
  errno = EPERM;
  return false;
}

std::string StateFolder::TagOf(const std::string& text) {
  return absl::StrCat("-", absl::Hex(std::hash<std::string>()(text)), "-");
}

}  // namespace freshet
