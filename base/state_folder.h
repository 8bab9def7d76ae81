#ifndef FRESHET_BASE_STATE_FOLDER_H_
#define FRESHET_BASE_STATE_FOLDER_H_

#include <filesystem>
#include <string>

namespace freshet {

// Where a process keeps what its next run needs. It is made when first written
// to.
class StateFolder {
 public:
  // An empty `path` stands for a private folder among the temporary files.
  explicit StateFolder(const std::string& path);

  const std::filesystem::path& path() const { return path_; }
  // Whether what it holds can be relied on. Anyone could have made a folder or
  // a link of that name among the temporary files.
  bool IsOurs() const;
  // Returns whether it is there and ours. If not, errno says why.
  bool Make() const;

  // A part of a file's name that stands for `text`, and is the same in every
  // run.
  static std::string TagOf(const std::string& text);

 private:
  bool is_in_shared_place_;
  std::filesystem::path path_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_STATE_FOLDER_H_
