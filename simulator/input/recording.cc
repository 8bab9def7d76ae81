#include "simulator/input/recording.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <memory>
#include <random>
#include <tuple>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "cache/rules/routes.h"
#include "simulator/input/log_files.h"
#include "simulator/input/size_changes.h"

namespace freshet {
namespace {

constexpr double kLongestTrace = 366 * 86400;
constexpr double kMostStatedChanges = 2e8;
// Headers such as Age and request ids differ by this much between responses.
constexpr uint32_t kHeaderNoise = 200;

// A number from 0 to 1 that looks random, and depends on its arguments alone.
double Jitter(const Page& page, double time, size_t occurrence) {
  uint64_t bits = std::hash<std::string>()(page.path);
  for (const uint64_t part :
       {std::bit_cast<uint64_t>(time), uint64_t{occurrence}, uint64_t{0}}) {
    bits = (bits ^ part) * 0x9E3779B97F4A7C15;
    bits ^= bits >> 29;
  }
  return static_cast<double>(bits >> 32) * 0x1p-32;
}

// Turns logs into the traces of a Recording.
class Recorder {
 public:
  Recorder(const RecordingFiles& files, const LoadOptions& options)
      : files_(files), options_(options) {}

  absl::StatusOr<Recording> Run() && {
    if (absl::Status status = LoadLogs(); !status.ok()) return status;
    Workload& workload = recording_.workload;
    const TimeRange logged{*recording_.log_start,
                           *recording_.log_start + workload.reads.period};
    if (files_.request_rate) {
      recording_.log_start.reset();
      const double factor = workload.reads.rate() / *files_.request_rate;
      workload.reads.Stretch(factor);
      workload.changes.Stretch(factor);
      workload.writes.Stretch(factor);
    }
    absl::Status status;
    if (!files_.updates.empty()) {
      status = LoadUpdates(files_.updates, recording_, logged);
    } else if (files_.update_rate) {
      status = AssumeChanges(*files_.update_rate);
    }
    recording_.disk_status = [spools = spools_] {
      absl::Status all;
      for (const auto& spool : spools) all.Update(spool->status());
      return all;
    };
    status.Update(recording_.disk_status());
    if (!status.ok()) return status;
    return std::move(recording_);
  }

 private:
  absl::Status LoadLogs() {
    std::vector<std::string> paths = files_.more_requests;
    paths.insert(paths.begin(), files_.requests);
    std::vector<Route> all = files_.routes;
    if (files_.rules != RouteRules()) all.push_back({.rules = files_.rules});
    const RouteTable routes(std::move(all));
    absl::StatusOr<LogContents> log = ReadLogFiles(paths, routes, options_);
    if (!log.ok()) return log.status();
    recording_ = {.workload = {.pages = std::move(log->pages),
                               .reads = {},
                               .changes = {}},
                  .transfers = std::move(log->transfers),
                  .requests = log->requests,
                  .other_methods = log->other_methods,
                  .skipped_lines = log->skipped_lines,
                  .formats = absl::StrJoin(log->formats, ", "),
                  .routes = routes};
    if (log->bypassed > 0) {
      recording_.notes.push_back(
          absl::StrCat("left out ", log->bypassed,
                       " reads that a route sends straight to the origin"));
    }
    if (log->skipped_lines > 0) {
      recording_.notes.push_back(absl::StrCat("skipped ", log->skipped_lines,
                                              " of the lines; the first is ",
                                              log->first_skipped));
    }

    NoteOddUrls(*log);
    NoteAssumptions(*log);
    if (options_.progress != nullptr)
      options_.progress->Show("Sorting the requests");
    SightingSorter reads;
    SightingSorter changes;
    const absl::StatusOr<double> last_time =
        Spread(*log, *std::exchange(log->reads, nullptr), reads, changes);
    if (!last_time.ok()) return last_time.status();
    const absl::StatusOr<double> period =
        PeriodOf(absl::StrJoin(paths, " with "), 0, *last_time);
    if (!period.ok()) return period.status();
    if (InfersChanges()) NoteInference(*log, changes.size());
    absl::Status status = Store(reads, *period, recording_.workload.reads);
    status.Update(Store(changes, *period, recording_.workload.changes));
    status.Update(StoreWrites(*log, *period));
    return status;
  }

  absl::Status StoreWrites(LogContents& log, double period) {
    SightingSorter writes;
    absl::Status status = log.writes->Drain([&](Sighting write) {
      write.time -= *recording_.log_start;
      if (write.time >= 0 && write.time <= period) writes.Add(write);
    });
    recording_.workload.distinct_writes = std::move(log.distinct_writes);
    status.Update(Store(writes, period, recording_.workload.writes));
    return status;
  }

  void NoteOddUrls(const LogContents& log) {
    if (log.stripped_queries > 0) {
      recording_.notes.push_back(absl::StrCat(
          log.stripped_queries,
          " URLs end in \"?\"; if the log leaves queries out, as Squid's does "
          "by default, different pages count as one"));
    }
    const std::vector<Page>& pages = recording_.workload.pages;
    const size_t with_query = std::ranges::count_if(
        pages,
        [](const Page& page) { return absl::StrContains(page.path, '?'); });
    if (with_query > 100 && 4 * with_query > log.requests) {
      recording_.notes.push_back(
          absl::StrCat(with_query,
                       " different URLs have a query; name any parameter that "
                       "does not change the page in --ignore-query"));
    }
  }

  void NoteAssumptions(const LogContents& log) {
    if (log.assumed_methods > 0) {
      recording_.notes.push_back(
          absl::StrCat(log.assumed_methods, " of the ", log.requests,
                       " requests name no method, and are taken as GET"));
    }
    if (log.unplaced_reads > 0) {
      recording_.notes.push_back(absl::StrCat(
          log.unplaced_reads,
          " reads name no host while others name several, so their pages count "
          "as a site of their own; log the Host of every request"));
    }
    if (log.has_local_times && !files_.updates.empty()) {
      recording_.notes.push_back(absl::StrCat(
          "the log has local times with no zone, which are taken as UTC; the "
          "times in ",
          files_.updates, " must be on the same clock, with no zone"));
    }
  }

  bool InfersChanges() const {
    return files_.updates.empty() && !files_.update_rate;
  }

  // Gives each read its time from the log's start, and finds the changes.
  // Returns the last read's time in the log.
  absl::StatusOr<double> Spread(const LogContents& log, SightingSorter& logged,
                                SightingSorter& reads,
                                SightingSorter& changes) {
    const std::vector<Page>& pages = recording_.workload.pages;
    // In a log with milliseconds, one time in a thousand is whole by chance.
    const bool has_whole_seconds =
        10 * log.reads_in_whole_seconds > logged.size();
    SizeChanges sizes(pages.size(),
                      log.sizes_include_headers ? kHeaderNoise : 0,
                      [&](PageIndex page, double after, double before) {
                        changes.Add({after + std::abs(before - after) *
                                                 Jitter(pages[page], before, 0),
                                     page});
                      });
    Sighting previous{.time = -1};
    size_t occurrence = 0;
    double longest_gap = 0;
    const absl::Status status = logged.Drain([&](Sighting read) {
      if (!recording_.log_start) recording_.log_start = std::floor(read.time);
      read.time -= *recording_.log_start;
      occurrence = read.time == previous.time && read.page == previous.page
                       ? occurrence + 1
                       : 0;
      longest_gap = std::max(longest_gap, read.time - previous.time);
      previous = read;
      if (has_whole_seconds && read.time == std::floor(read.time)) {
        read.time += Jitter(pages[read.page], read.time, occurrence);
      }
      reads.Add(read);
      if (InfersChanges()) sizes.OnRead(read);
    });
    if (!status.ok()) return status;
    sizes.Finish();
    if (longest_gap > std::max(previous.time / 2, 3600.0)) {
      recording_.notes.push_back(absl::StrFormat(
          "the log has a gap of %.1f hours, most of its span, which lowers "
          "every rate; look for a stray line or file",
          longest_gap / 3600));
    }
    return previous.time;
  }

  void NoteInference(const LogContents& log, size_t changes) {
    recording_.change_source = ChangeSource::kSizes;
    recording_.notes.push_back(absl::StrCat(
        "no --updates file is given, so changes are inferred from "
        "response sizes: ",
        log.reads_with_size == 0
            ? "no GET with status 200 has one, so no page ever changes"
            : absl::StrCat("they show ", changes,
                           ". A change that keeps the size, or "
                           "that no reader saw, is missed"),
        "; --update-rate states a rate instead"));
  }

  absl::Status AssumeChanges(double rate) {
    const std::vector<Page>& pages = recording_.workload.pages;
    std::vector<PageIndex> changing;
    for (PageIndex page = 0; page < pages.size(); ++page) {
      const Url url{"", pages[page].path};
      if (files_.changing.empty() ||
          std::ranges::any_of(files_.changing, [&](const std::string& glob) {
            return MatchesGlob(glob, url.path());
          })) {
        changing.push_back(page);
      }
    }
    if (changing.empty()) {
      return BadValue(
          "--changing", absl::StrJoin(files_.changing, " "),
          "no path in the log matches; use a pattern such as '/scores/*'");
    }
    std::ranges::sort(changing, {}, [&](PageIndex page) {
      return std::tie(pages[page].path, pages[page].host);
    });
    const double total_rate = rate * static_cast<double>(changing.size());
    const double period = recording_.workload.reads.period;
    if (total_rate * period > kMostStatedChanges) {
      return BadValue(
          "--update-rate", absl::StrCat(rate),
          absl::StrCat("for ", changing.size(), " pages that makes ",
                       total_rate * period,
                       " changes, and the limit is 200 million; lower it, or "
                       "name the pages with --changing"));
    }
    recording_.change_source = ChangeSource::kStatedRate;
    recording_.notes.push_back(absl::StrCat(
        changing.size(), " of the ", pages.size(),
        " pages are taken to change at random, at the stated rate of ", rate,
        " a second each"));

    SightingSorter changes;
    std::mt19937_64 random(2);
    std::exponential_distribution<double> gap(1);
    for (double expected = gap(random); expected < total_rate * period;
         expected += gap(random)) {
      changes.Add(
          {expected / total_rate, changing[random() % changing.size()]});
    }
    return Store(changes, period, recording_.workload.changes);
  }

  absl::Status Store(SightingSorter& events, double period, Trace& trace) {
    trace = {.events = {}, .period = period};
    if (!options_.on_disk) {
      return events.Drain([&](const Sighting& event) {
        trace.events.push_back({event.time, event.page});
      });
    }
    Spool& spool = *spools_.emplace_back(std::make_shared<Spool>());
    trace.store = spools_.back();
    return events.Drain([&](const Sighting& event) { spool.Add(event); });
  }

  const RecordingFiles& files_;
  const LoadOptions& options_;
  Recording recording_;
  std::vector<std::shared_ptr<Spool>> spools_;
};

// "0.5" a second, or "1/10m" for once in ten minutes.
absl::StatusOr<double> ParseChangeRate(absl::string_view text) {
  const std::pair<absl::string_view, std::string> parts =
      absl::StrSplit(text, absl::MaxSplits('/', 1));
  const auto& [count_text, per] = parts;
  const absl::StatusOr<double> count = Number(0, 1e6)(count_text);
  const absl::StatusOr<Duration> span =
      TimeSpan(std::chrono::milliseconds(1), FromSeconds(kLongestTrace))(
          per.empty() || absl::ascii_isalpha(per[0]) ? "1" + per : per);
  if (count.ok() && span.ok()) return *count / ToSeconds(*span);
  return absl::InvalidArgumentError(
      "use changes a second, such as 0.5, or a count for a time, such as 6/h "
      "or 1/10m");
}

}  // namespace

std::vector<Setting> RecordingSettings(RecordingFiles& files,
                                       bool requests_required) {
  const Setter add_log = [&files](absl::string_view text) {
    return Into(files.requests.empty() ? &files.requests
                                       : &files.more_requests.emplace_back(),
                NonEmptyText)(text);
  };
  return {
      {.name = "requests",
       .placeholder = "LOG",
       .help = "Access logs to replay, plain or in gzip or zstd; - is standard "
               "input",
       .set = add_log,
       .required = requests_required,
       .repeated = true,
       .takes_several = true},
      {"updates", "CSV", "Changes to replay, with the columns time,path",
       Into(&files.updates, NonEmptyText)},
      {"update-rate", "N",
       "Or how often each page changes, such as 0.5 or 6/h; with neither, "
       "sizes tell",
       Into(&files.update_rate, ParseChangeRate)},
      {.name = "changing",
       .placeholder = "GLOB",
       .help = "The paths that --update-rate is for, such as '/scores/*'",
       .set = AppendTo(&files.changing, NonEmptyText),
       .repeated = true},
      {.name = "ignore-query",
       .placeholder = "NAMES",
       .help = "Query parameters that do not change the page, such as utm_*",
       .set = AppendNames(&files.rules.ignore_query),
       .repeated = true},
      {"request-rate", "N", "Replay the requests at this many a second",
       Into(&files.request_rate, Number(0.01, 1e6))},
  };
}

absl::StatusOr<double> PeriodOf(absl::string_view files, double first_time,
                                double last_time) {
  const double period = std::floor(last_time) - std::floor(first_time) + 1;
  if (period <= kLongestTrace) return period;
  return absl::InvalidArgumentError(absl::StrCat(
      files, " spans ", std::round(period / 86400),
      " days, and the limit is 366; look for an entry with a wrong date"));
}

absl::StatusOr<Recording> LoadRecording(const RecordingFiles& files,
                                        const LoadOptions& options) {
  if (files.update_rate && !files.updates.empty()) {
    return absl::InvalidArgumentError("give either --updates or --update-rate");
  }
  if (!files.update_rate && !files.changing.empty()) {
    return absl::InvalidArgumentError("--changing needs an --update-rate");
  }
  return Recorder(files, options).Run();
}

}  // namespace freshet
