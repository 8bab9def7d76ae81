#ifndef FRESHET_AGENT_DIRECT_READ_JOURNAL_H_
#define FRESHET_AGENT_DIRECT_READ_JOURNAL_H_

#include <filesystem>
#include <string>
#include <vector>

#include "base/log.h"
#include "base/state_folder.h"
#include "cache/keys/object_key.h"

namespace freshet {

// Keeps what ServedDirectly has noted in a file, so that an agent that is
// killed still tells its parent, in its next run. Each run locks a file of its
// own, made when first needed. It is not synced, so it outlasts the process but
// may not outlast the machine. A failure is logged, and the agent goes on
// without it.
class DirectReadJournal {
 public:
  // A run takes over from the ended runs that had the same `parents` or the
  // same `listen` address.
  DirectReadJournal(StateFolder folder, const std::string& parents,
                    const std::string& listen);
  DirectReadJournal(const DirectReadJournal&) = delete;
  DirectReadJournal& operator=(const DirectReadJournal&) = delete;
  ~DirectReadJournal();

  // What those runs had not yet told a parent. Call it once.
  std::vector<Url> Recall();
  void Append(const std::vector<Url>& urls);
  // All has been told, so its file and theirs are removed.
  void Clear();
  bool empty() const { return files_.empty(); }

 private:
  bool OpenOwnFile();

  const StateFolder folder_;
  const std::string parents_tag_;
  const std::string listen_tag_;
  std::vector<std::filesystem::path> files_;
  // Those of this edge's own earlier runs, until ours has what they had.
  std::vector<std::filesystem::path> superseded_;
  int descriptor_ = -1;
  size_t bytes_ = 0;
  ThrottledWarning warning_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_DIRECT_READ_JOURNAL_H_
