#include "cli/input/recording.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/input/access_log.h"
#include "cli/input/csv_table.h"
#include "cli/input/time_column.h"
#include "net/cache/object_key.h"
#include "net/process/text_file.h"

namespace freshet {
namespace {

constexpr size_t kMaxLogBytes = size_t{4} << 30;
// A page's size only shapes a replay, which must stay within memory.
constexpr size_t kLargestPage = 4 << 20;
constexpr double kLongestTrace = 366 * 86400;
constexpr PageIndex kUnread = UINT32_MAX;

absl::StatusOr<Trace> MakeTrace(const std::string& path,
                                std::vector<Event> events, uint64_t seed) {
  if (events.empty()) return Trace();
  std::ranges::stable_sort(events, {}, &Event::time);
  const double start = std::floor(events.front().time);
  Trace trace{.events = std::move(events), .period = 1};
  trace.period = std::floor(trace.events.back().time) - start + 1;
  if (trace.period > kLongestTrace) {
    return absl::InvalidArgumentError(absl::StrCat(
        path, " spans ", std::round(trace.period / 86400),
        " days, and the limit is 366; look for an entry with a wrong date"));
  }
  const bool whole_seconds = std::ranges::all_of(
      trace.events,
      [](const Event& event) { return event.time == std::floor(event.time); });
  std::mt19937_64 random(seed);
  std::vector<double> times;
  times.reserve(trace.events.size());
  for (const Event& event : trace.events) {
    times.push_back(
        event.time - start +
        (whole_seconds ? std::uniform_real_distribution<>()(random) : 0));
  }
  // Sorting the times alone keeps the events in the file's order.
  std::ranges::sort(times);
  for (size_t i = 0; i < times.size(); ++i) trace.events[i].time = times[i];
  return trace;
}

// Moves a trace to start at `offset`, and cuts it to `period`. Returns false,
// and leaves it alone, if none of it would be left.
bool PlaceWithin(double period, double offset, Trace& trace) {
  if (offset >= period || offset + trace.period <= 0) return false;
  for (Event& event : trace.events) event.time += offset;
  std::erase_if(trace.events, [&](const Event& event) {
    return event.time < 0 || event.time >= period;
  });
  trace.period = period;
  return true;
}

absl::Status LoadRequests(const std::string& path, Recording& recording) {
  const absl::StatusOr<std::string> text = ReadTextFile(path, kMaxLogBytes);
  if (!text.ok()) return text.status();
  std::vector<Page>& pages = recording.workload.pages;
  absl::flat_hash_map<std::string, PageIndex> indexes;
  std::vector<Event> events;
  AccessLogParser parser;
  std::string first_skipped;
  size_t number = 0;
  for (const absl::string_view line : absl::StrSplit(*text, '\n')) {
    ++number;
    if (absl::StripAsciiWhitespace(line).empty()) continue;
    const std::optional<LogEntry> entry = parser.Parse(line);
    const absl::StatusOr<Url> url = ParseUrl(entry ? entry->target : "");
    const bool is_read =
        entry && (entry->method == "GET" || entry->method == "HEAD");
    if (!entry || (is_read && !url.ok())) {
      if (recording.skipped_lines++ == 0) {
        first_skipped =
            absl::StrCat("line ", number, ": ", line.substr(0, 200));
      }
      continue;
    }
    ++recording.requests;
    if (!is_read) {
      ++recording.other_methods;
      continue;
    }
    const auto [found, is_new] = indexes.emplace(url->target, pages.size());
    if (is_new) pages.push_back({.path = url->target});
    if (entry->body_bytes)
      pages[found->second].size = std::min(*entry->body_bytes, kLargestPage);
    events.push_back({static_cast<double>(entry->unix_seconds), found->second});
  }
  if (events.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        path, " has no GET or HEAD request in Common or Combined Log Format",
        first_skipped.empty() ? "" : "; see ", first_skipped));
  }
  if (recording.skipped_lines > 0) {
    recording.notes.push_back(absl::StrCat("skipped ", recording.skipped_lines,
                                           " of the lines of ", path,
                                           "; the first is ", first_skipped));
  }
  recording.log_start = std::ranges::min(events, {}, &Event::time).time;
  absl::StatusOr<Trace> trace = MakeTrace(path, std::move(events), 1);
  if (trace.ok()) recording.workload.reads = std::move(*trace);
  return trace.status();
}

}  // namespace

std::vector<Setting> RecordingSettings(RecordingFiles& files,
                                       bool requests_required) {
  return {
      {.name = "requests",
       .placeholder = "LOG",
       .help = "An access log to replay, in Common or Combined Log Format",
       .set = Into(&files.requests, NonEmptyText),
       .required = requests_required},
      {"updates", "CSV", "Changes to replay, with the columns time,path",
       Into(&files.updates, NonEmptyText)},
      {"request-rate", "N", "Replay the requests at this many a second",
       Into(&files.request_rate, Number(0.01, 1e6))},
  };
}

absl::Status LoadUpdates(const std::string& path, Recording& recording) {
  const absl::StatusOr<CsvTable> table = CsvTable::Read(path, {"time", "path"});
  if (!table.ok()) return table.status();
  const absl::StatusOr<Times> times = ReadTimeColumn(*table, 0);
  if (!times.ok()) return times.status();

  absl::flat_hash_map<absl::string_view, PageIndex> indexes;
  for (const Page& page : recording.workload.pages)
    indexes.emplace(page.path, indexes.size());
  std::vector<Event> events;
  for (const CsvTable::Row& row : table->rows()) {
    const absl::StatusOr<Url> url = ParseUrl(row.cells[1]);
    if (!url.ok()) return table->BadCell(row, 1, url.status().message());
    const auto found = indexes.find(url->target);
    events.push_back({times->seconds[events.size()],
                      found == indexes.end() ? kUnread : found->second});
  }
  absl::StatusOr<Trace> trace = MakeTrace(path, std::move(events), 2);
  if (!trace.ok()) return trace.status();
  if (recording.log_start && !times->seconds.empty()) {
    const double offset = times->start +
                          std::floor(std::ranges::min(times->seconds)) -
                          *recording.log_start;
    if (!PlaceWithin(recording.workload.reads.period, offset, *trace)) {
      recording.notes.push_back(absl::StrCat(
          "the times in ", path,
          " are not those of the log, so each is replayed from its own start"));
    }
  }
  const size_t unread = std::erase_if(
      trace->events, [](const Event& event) { return event.page == kUnread; });
  if (unread > 0) {
    recording.notes.push_back(
        absl::StrCat(unread, " of the ", table->rows().size(), " updates in ",
                     path, " are to paths that nobody reads"));
  }
  recording.workload.changes = *std::move(trace);
  return absl::OkStatus();
}

absl::StatusOr<Recording> LoadRecording(const RecordingFiles& files) {
  Recording recording;
  absl::Status status = LoadRequests(files.requests, recording);
  if (files.request_rate) recording.log_start.reset();
  if (status.ok() && !files.updates.empty())
    status = LoadUpdates(files.updates, recording);
  if (!status.ok()) return status;
  if (files.updates.empty()) {
    recording.notes.emplace_back(
        "no --updates file is given, so no page ever changes");
  }
  if (files.request_rate) recording.workload.reads.ScaleTo(*files.request_rate);
  return recording;
}

}  // namespace freshet
