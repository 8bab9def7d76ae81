#include "simulator/input/log_files.h"

#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/text_decoder.h"
#include "cache/keys/object_key.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/write_shape.h"
#include "simulator/input/access_log.h"
#include "simulator/input/packed_file.h"

namespace freshet {
namespace {

constexpr size_t kLongestLine = 1 << 20;
constexpr size_t kLinesToAMilestone = 1'000'000;
// Page sizes are capped, since a replay must hold the pages in memory.
constexpr size_t kLargestPage = 4 << 20;
// Further kinds and referers of writes are not replayed.
constexpr size_t kMostDistinctWrites = 200'000;

constexpr absl::string_view kKnownFormats =
    "Common or Combined Log Format, JSON lines, W3C, or the format of "
    "CloudFront, AWS's load balancers, Envoy, HAProxy or Squid";

class LogReader {
 public:
  LogReader(const RouteTable& routes, const LoadOptions& options)
      : routes_(routes),
        keep_hosts_apart_(options.keep_hosts_apart),
        progress_(options.progress) {}

  absl::Status ReadAll(const std::vector<std::string>& paths) {
    for (size_t i = 0; i < paths.size(); ++i) {
      std::error_code error;
      const uintmax_t size = std::filesystem::file_size(paths[i], error);
      if (error) has_size_ = false;
      total_bytes_ += size;
      for (size_t earlier = 0; earlier < i; ++earlier) {
        if (paths[earlier] == paths[i] ||
            std::filesystem::equivalent(paths[earlier], paths[i], error)) {
          return absl::InvalidArgumentError(
              paths[i] + " is given twice, which would double its requests");
        }
      }
    }
    for (const std::string& path : paths) {
      if (absl::Status status = Read(path); !status.ok()) return status;
    }
    if (contents.reads->size() > 0) return PlaceReadsWithNoHost();
    return absl::InvalidArgumentError(absl::StrCat(
        absl::StrJoin(paths, ", "), paths.size() == 1 ? " has" : " have",
        " no GET or HEAD request in ", kKnownFormats,
        contents.first_skipped.empty() ? "" : "; see ",
        contents.first_skipped));
  }

  LogContents contents;

 private:
  struct File {
    const std::string& path;
    AccessLogParser parser = {};
    size_t lines = 0;
  };

  absl::Status Read(const std::string& path) {
    File file{path};
    const size_t bytes_before = bytes_read_;
    std::string unfinished;
    TextDecoder decoder;
    absl::Status status =
        ReadUnpacked(path, [&](absl::string_view bytes, size_t offset) {
          const std::string decoded = decoder.Decode(bytes);
          absl::string_view text = decoded;
          for (size_t end = text.find('\n'); end != absl::string_view::npos;
               end = text.find('\n')) {
            absl::StrAppend(&unfinished, text.substr(0, end));
            TakeLine(file, unfinished);
            unfinished.clear();
            text.remove_prefix(end + 1);
          }
          if (unfinished.size() <= kLongestLine)
            absl::StrAppend(&unfinished, text);
          bytes_read_ = bytes_before + offset;
          ShowProgress();
          return contents.reads->status();
        });
    if (!status.ok()) return status;
    TakeLine(file, unfinished);
    return absl::OkStatus();
  }

  void TakeLine(File& file, absl::string_view line) {
    ++file.lines;
    ++lines_;
    if (line.size() > kLongestLine) return Skip(file, line, "it is over 1 MiB");
    const std::optional<LogEntry> entry = file.parser.Parse(line);
    if (!entry) {
      if (!file.parser.problem().empty())
        Skip(file, line, file.parser.problem());
      return;
    }
    if (absl::EqualsIgnoreCase(entry->method, "GET") ||
        absl::EqualsIgnoreCase(entry->method, "HEAD")) {
      absl::StatusOr<Url> url = ParseUrl(entry->target);
      if (!url.ok())
        return Skip(file, line, "its URL is neither a path nor an HTTP URL");
      AddRead(*entry, *std::move(url));
    } else {
      ++contents.other_methods;
      AddWrite(*entry);
    }
    ++contents.requests;
    contents.formats.insert(file.parser.format());
  }

  void AddRead(const LogEntry& entry, Url url) {
    if (url.host.empty()) url = Url::Normalized(entry.host, url.target);
    if (url.target.back() == '?') ++contents.stripped_queries;
    RouteRules rules;
    if (!routes_.routes().empty()) rules = routes_.For(url);
    if (rules.Bypasses(url.target)) {
      ++contents.bypassed;
      return;
    }
    rules.StripIgnoredQuery(url.target);
    url.host.resize(keep_hosts_apart_ ? HostName(url.host).size() : 0);
    const auto [found, is_new] =
        indexes_.try_emplace(url, contents.pages.size());
    if (is_new)
      contents.pages.push_back({.path = url.target,
                                .host = url.host,
                                .rules = rules.ForScheduler()});
    contents.transfers.resize(contents.pages.size());
    const size_t bytes = entry.body_bytes.value_or(0);
    if (entry.body_bytes) {
      contents.pages[found->second].size = std::min(bytes, kLargestPage);
      contents.transfers[found->second].Add(bytes, entry.seconds_taken);
      contents.sizes_include_headers |= entry.bytes_include_headers;
      ++contents.reads_with_size;
    }
    if (entry.method_is_assumed) ++contents.assumed_methods;
    contents.has_local_times |= entry.time_is_local;
    if (entry.fraction == 0) ++contents.reads_in_whole_seconds;
    if (url.host.empty()) ++reads_with_no_host_;
    contents.reads->Add(
        {static_cast<double>(entry.unix_seconds) + entry.fraction,
         found->second, static_cast<uint32_t>(bytes)});
  }

  // A log does not show who has a session, so every writer is taken to.
  void AddWrite(const LogEntry& entry) {
    const absl::StatusOr<Url> url = ParseUrl(entry.target);
    if (!url.ok() || entry.status >= 400 || IsSafeMethod(entry.method) ||
        IsPurgeMethod(entry.method) || writes_.size() >= kMostDistinctWrites)
      return;
    LoggedWrite write{
        WriteShape::Of(entry.method, url->target, entry.status, true).Name(),
        PageAt(entry.referer)};
    const auto [found, is_new] = writes_.try_emplace(
        std::pair(write.kind, write.referer), contents.distinct_writes.size());
    if (is_new) contents.distinct_writes.push_back(std::move(write));
    // In a log of whole seconds, it must not come before its change.
    contents.writes->Add({static_cast<double>(entry.unix_seconds) +
                              (entry.fraction > 0 ? entry.fraction : 1),
                          found->second});
  }

  // Nothing unless that page has been read.
  std::optional<PageIndex> PageAt(absl::string_view text) const {
    absl::StatusOr<Url> url = ParseUrl(text);
    if (!url.ok()) return std::nullopt;
    routes_.StripIgnoredQuery(*url);
    for (const absl::string_view host : {HostName(url->host), {}}) {
      if (const auto found = indexes_.find(Url{std::string(host), url->target});
          found != indexes_.end())
        return found->second;
    }
    return std::nullopt;
  }

  // HAProxy logs the host of an HTTP/2 request, and not that of an HTTP/1.1
  // one. If the logs name only one host, the reads with none are for that one.
  absl::Status PlaceReadsWithNoHost() {
    if (reads_with_no_host_ == 0) return absl::OkStatus();
    std::set<std::string> hosts;
    for (const Page& page : contents.pages) hosts.insert(page.host);
    if (hosts.size() > 2) contents.unplaced_reads = reads_with_no_host_;
    if (hosts.size() != 2) return absl::OkStatus();

    std::vector<Page> pages = std::exchange(contents.pages, {});
    const std::vector<Transfer> transfers =
        std::exchange(contents.transfers, {});
    absl::flat_hash_map<std::string, PageIndex> by_path;
    std::vector<PageIndex> new_index(pages.size());
    for (PageIndex old = 0; old < pages.size(); ++old) {
      Page& page = pages[old];
      const auto [found, is_new] =
          by_path.try_emplace(page.path, contents.pages.size());
      new_index[old] = found->second;
      if (is_new) {
        page.host = *hosts.rbegin();
        contents.pages.push_back(std::move(page));
        contents.transfers.emplace_back();
      }
      Transfer& transfer = contents.transfers[found->second];
      transfer.Merge(transfers[old]);
      if (const std::optional<size_t> bytes = transfer.bytes();
          bytes && !is_new)
        contents.pages[found->second].size = std::min(*bytes, kLargestPage);
    }
    for (LoggedWrite& write : contents.distinct_writes) {
      if (write.referer) write.referer = new_index[*write.referer];
    }
    return std::exchange(contents.reads, std::make_unique<SightingSorter>())
        ->Drain([&](Sighting read) {
          read.page = new_index[read.page];
          contents.reads->Add(read);
        });
  }

  void Skip(File& file, absl::string_view line, absl::string_view problem) {
    if (contents.skipped_lines++ > 0) return;
    contents.first_skipped =
        absl::StrCat(file.path, ", line ", file.lines, ": ",
                     line.substr(0, 200), " (", problem, ")");
  }

  void ShowProgress() {
    if (progress_ == nullptr) return;
    const size_t milestones = lines_ / kLinesToAMilestone;
    progress_->Show(
        absl::StrCat(
            "Read ", lines_, " lines",
            has_size_ && total_bytes_ > 0
                ? absl::StrCat(", ", 100 * bytes_read_ / total_bytes_, "%")
                : ""),
        std::exchange(milestones_, milestones) != milestones);
  }

  const RouteTable& routes_;
  const bool keep_hosts_apart_;
  Progress* const progress_;
  absl::flat_hash_map<Url, PageIndex> indexes_;
  absl::flat_hash_map<std::pair<std::string, std::optional<PageIndex>>,
                      PageIndex>
      writes_;
  size_t reads_with_no_host_ = 0;
  size_t lines_ = 0;
  size_t milestones_ = 0;
  bool has_size_ = true;
  size_t total_bytes_ = 0;
  size_t bytes_read_ = 0;
};

}  // namespace

absl::StatusOr<LogContents> ReadLogFiles(const std::vector<std::string>& paths,
                                         const RouteTable& routes,
                                         const LoadOptions& options) {
  LogReader reader(routes, options);
  if (absl::Status status = reader.ReadAll(paths); !status.ok()) return status;
  return std::move(reader.contents);
}

}  // namespace freshet
