// Defines LoadUpdates, which recording.h declares.

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "cache/keys/object_key.h"
#include "simulator/input/csv_table.h"
#include "simulator/input/recording.h"
#include "simulator/input/time_column.h"

namespace freshet {
namespace {

constexpr PageIndex kUnread = UINT32_MAX;

absl::StatusOr<Trace> MakeTrace(const std::string& path,
                                std::vector<Event> events) {
  if (events.empty()) return Trace();
  std::ranges::stable_sort(events, {}, &Event::time);
  const double start = std::floor(events.front().time);
  const absl::StatusOr<double> period =
      PeriodOf(path, start, events.back().time);
  if (!period.ok()) return period.status();
  const bool whole_seconds = std::ranges::all_of(
      events,
      [](const Event& event) { return event.time == std::floor(event.time); });
  std::mt19937_64 random(2);
  std::vector<double> times;
  times.reserve(events.size());
  for (const Event& event : events) {
    times.push_back(
        event.time - start +
        (whole_seconds ? std::uniform_real_distribution<>()(random) : 0));
  }
  // Sorting the times alone keeps the events in the file's order.
  std::ranges::sort(times);
  for (size_t i = 0; i < times.size(); ++i) events[i].time = times[i];
  return Trace{.events = std::move(events), .period = *period};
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

// A row changes its path on every host, unless both it and the log name one.
absl::StatusOr<std::vector<Event>> EventsOf(const CsvTable& table,
                                            const Times& times,
                                            const Recording& recording) {
  const std::vector<Page>& pages = recording.workload.pages;
  absl::flat_hash_map<absl::string_view, absl::InlinedVector<PageIndex, 1>>
      by_path;
  for (PageIndex page = 0; page < pages.size(); ++page)
    by_path[pages[page].path].push_back(page);
  std::vector<Event> events;
  for (size_t i = 0; i < table.rows().size(); ++i) {
    const CsvTable::Row& row = table.rows()[i];
    absl::StatusOr<Url> url = ParseUrl(row.cells[1]);
    if (!url.ok()) return table.BadCell(row, 1, url.status().message());
    recording.routes.StripIgnoredQuery(*url);
    const size_t before = events.size();
    if (const auto found = by_path.find(url->target); found != by_path.end()) {
      for (const PageIndex page : found->second) {
        const std::string& host = pages[page].host;
        if (host.empty() || url->host.empty() || host == HostName(url->host))
          events.push_back({times.seconds[i], page});
      }
    }
    if (events.size() == before) events.push_back({times.seconds[i], kUnread});
  }
  return events;
}

}  // namespace

absl::Status LoadUpdates(const std::string& path, Recording& recording,
                         std::optional<TimeRange> logged) {
  const absl::StatusOr<CsvTable> table = CsvTable::Read(path, {"time", "path"});
  if (!table.ok()) return table.status();
  const absl::StatusOr<Times> times = ReadTimeColumn(*table, 0, logged);
  if (!times.ok()) return times.status();
  absl::StatusOr<std::vector<Event>> events =
      EventsOf(*table, *times, recording);
  if (!events.ok()) return events.status();
  absl::StatusOr<Trace> trace = MakeTrace(path, *std::move(events));
  if (!trace.ok()) return trace.status();

  if (!times->note.empty()) recording.notes.push_back(times->note);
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
  recording.change_source = ChangeSource::kFile;
  return absl::OkStatus();
}

}  // namespace freshet
