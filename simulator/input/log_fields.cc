#include "simulator/input/log_fields.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace freshet {
namespace {

constexpr size_t kLongestName = 48;

// The names of each field, the preferred first. They are in lower case, with
// only letters and digits. A dot leads into an object, and a flat name without
// it counts too.
// clang-format off
const std::vector<std::pair<LogField, std::vector<absl::string_view>>> kNames = {
    {LogField::kDate, {"dateutc", "date"}},
    {LogField::kLocalDate, {"datelocal", "localdate"}},
    {LogField::kTime,
     {"startutc", "startlocal", "edgestarttimestamp", "msec", "ts", "timestampms",
      "timestamp", "timeiso8601", "timelocal", "starttime", "timestart",
      "datetime", "timeutc", "time", "localtime", "edgeendtimestamp"}},
    {LogField::kRequestLine, {"request", "requestline"}},
    {LogField::kMethod,
     {"request.method", "httprequest.requestmethod", "csmethod", "httpmethod",
      "method", "http.request.method", "clientrequestmethod", "reqmethod",
      "httpverb", "verb"}},
    // CloudFront's cs(Host) is the distribution's name, not the site's.
    {LogField::kHost,
     {"xhostheader", "request.host", "clientrequesthost", "authority", "httphost",
      "cshost", "vhost", "host"}},
    {LogField::kTarget,
     {"request.uri", "request.url", "request.path", "httprequest.requesturl",
      "clientrequesturi", "clientrequestpath", "csuri", "csurl", "csuristem",
      "csuripath", "uri", "url", "path"}},
    {LogField::kQuery,
     {"csuriquery", "querystring", "request.query", "args", "query"}},
    {LogField::kStatus,
     {"downstreamstatus", "scstatus", "httprequest.status", "edgeresponsestatus",
      "status", "statuscode", "response.status", "responsecode"}},
    {LogField::kReferer,
     {"httpreferer", "referer", "referrer", "csreferer", "httprequest.referer",
      "clientrequestreferer", "requestreferer"}},
    {LogField::kSeconds,
     {"requesttime", "upstreamresponsetime", "httprequest.latency"}},
    {LogField::kDuration, {"duration"}},
    {LogField::kMilliseconds, {"durationms", "responsetimems"}},
    {LogField::kNanoseconds, {"originduration"}},
    {LogField::kTimeTaken, {"timetaken"}},
    {LogField::kBodyBytes,
     {"sccontentlen", "downstreamcontentsize", "bodybytessent",
      "responsebodysize", "respbodysize", "edgeresponsebodybytes",
      "response.size", "size", "bytes"}},
    {LogField::kTotalBytes,
     {"scbytes", "bytessent", "edgeresponsebytes", "httprequest.responsesize"}}};
// clang-format on

struct Names {
  Names() {
    for (const auto& [field, names] : kNames) {
      uint8_t rank = 0;
      for (const absl::string_view name : names) {
        std::string path;
        for (const absl::string_view step : absl::StrSplit(name, '.')) {
          if (!path.empty()) objects.insert(path);
          absl::StrAppend(&path, step);
        }
        meanings[path] = {field, rank++};
      }
    }
    // These keep their kTime ranks, which apply if Offer finds that the value
    // is a full timestamp.
    for (const char* name : {"timelocal", "localtime"})
      meanings[name].field = LogField::kLocalClock;
  }

  absl::flat_hash_map<std::string, LogFields::Meaning> meanings;
  absl::flat_hash_set<std::string> objects;
};

const Names& AllNames() {
  static const Names kAll;
  return kAll;
}

// The result is in `room`. It is empty if it does not fit.
absl::string_view Folded(absl::string_view name,
                         std::array<char, kLongestName>& room) {
  if (name.size() > room.size()) return {};
  size_t length = 0;
  for (const char c : name) {
    if (absl::ascii_isalnum(c)) room[length++] = absl::ascii_tolower(c);
  }
  return {room.data(), length};
}

}  // namespace

bool IsClock(absl::string_view text) {
  const size_t digits =
      std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
  return (digits == 1 || digits == 2) && text.substr(digits, 1) == ":";
}

std::optional<LogFields::Meaning> LogFields::MeaningOf(absl::string_view name) {
  std::array<char, kLongestName> room;
  const auto found = AllNames().meanings.find(Folded(name, room));
  if (found == AllNames().meanings.end()) return std::nullopt;
  return found->second;
}

bool LogFields::HoldsFields(absl::string_view name) {
  std::array<char, kLongestName> room;
  return AllNames().objects.contains(Folded(name, room));
}

void LogFields::Offer(Meaning meaning, absl::string_view value) {
  if (value.empty() || (value == "-" && meaning.field != LogField::kMethod))
    return;
  // IIS's time-local is a time of day, but nginx's time_local is a whole time.
  if (meaning.field == LogField::kLocalClock && !IsClock(value))
    meaning.field = LogField::kTime;
  const auto index = static_cast<size_t>(meaning.field);
  if (!values_[index].empty() && ranks_[index] <= meaning.rank) return;
  values_[index] = value;
  ranks_[index] = meaning.rank;
}

std::optional<double> LogFields::SecondsTaken() const {
  const auto is_whole = [this](LogField field) {
    return std::ranges::all_of((*this)[field], absl::ascii_isdigit);
  };
  for (const auto& [field, unit] :
       {std::pair{LogField::kNanoseconds, 1e-9},
        {LogField::kMilliseconds, 1e-3},
        {LogField::kTimeTaken, is_whole(LogField::kTimeTaken) ? 1e-3 : 1.0},
        {LogField::kSeconds, 1.0},
        {LogField::kDuration, 1.0}}) {
    if (field == LogField::kDuration && is_whole(field)) break;
    double count = 0;
    if (!(*this)[field].empty() &&
        absl::SimpleAtod(absl::StripSuffix((*this)[field], "s"), &count) &&
        count >= 0 && count * unit <= 86400)
      return count * unit;
  }
  return std::nullopt;
}

}  // namespace freshet
