#include "tests/support/hit_rates.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

size_t BytesOf(const Recording& recording, PageIndex page) {
  return recording.transfers[page].bytes().value_or(
      recording.workload.pages[page].size);
}

}  // namespace

double StackDistanceHitRate(const Recording& recording, size_t memory) {
  const Trace& reads = recording.workload.reads;
  std::vector<PageIndex> stack;  // The most recent is last.
  double hits = 0;
  TraceCursor cursor(reads);
  for (size_t i = 0; i < reads.size(); ++i) {
    const PageIndex page = cursor.Pop();
    if (BytesOf(recording, page) > memory) continue;
    if (const auto found = std::ranges::find(stack, page);
        found != stack.end()) {
      size_t distance = 0;
      for (auto above = found; above != stack.end(); ++above)
        distance += BytesOf(recording, *above);
      if (distance <= memory) ++hits;
      stack.erase(found);
    }
    stack.push_back(page);
  }
  return hits / static_cast<double>(reads.size());
}

double RealHitRate(const Recording& recording, size_t memory) {
  const std::set<std::string> images = {".gif", ".jpg", ".jpeg", ".png",
                                        ".xbm", ".mpg", ".wav"};
  const Workload& workload = recording.workload;
  TestOrigin origin;
  std::vector<std::string> targets;
  for (PageIndex page = 0; page < workload.pages.size(); ++page) {
    // A log's paths need not be fit to send, so each becomes a number of its
    // length.
    const std::string& path = workload.pages[page].path;
    std::string& target = targets.emplace_back(absl::StrCat("/", page));
    target.resize(std::max(target.size(), path.size()), 'x');
    const bool is_image = images.contains(absl::AsciiStrToLower(
        std::filesystem::path(path).extension().string()));
    origin.Serve(target, std::string(BytesOf(recording, page), 'a'),
                 {{"Content-Type", is_image ? "image/gif" : "text/html"}});
  }
  const Daemon server = OrThrow(StartServer(
      origin.url(), {"--changes", "notified", "--budget", "100000"}));
  const Daemon agent = OrThrow(StartAgent(
      origin.url(), server.listen, {"--max-memory", absl::StrCat(memory)}));
  double hits = 0;
  TraceCursor cursor(workload.reads);
  for (size_t i = 0; i < workload.reads.size(); ++i) {
    const HttpResponse response = Get(agent.listen, targets[cursor.Pop()]);
    if (response.status != 200) throw std::runtime_error(response.body);
    if (absl::StrContains(response.headers.Joined("Cache-Status"), "; hit"))
      ++hits;
  }
  return hits / static_cast<double>(workload.reads.size());
}

}  // namespace freshet
