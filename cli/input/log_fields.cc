#include "cli/input/log_fields.h"

#include <algorithm>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"

namespace freshet {
namespace {

constexpr size_t kLongestName = 32;

// Names are in lower case, with only letters and digits, the preferred first.
absl::flat_hash_map<absl::string_view, LogFields::Meaning> MakeMeanings() {
  absl::flat_hash_map<absl::string_view, LogFields::Meaning> meanings;
  const auto add = [&](LogField field,
                       std::initializer_list<absl::string_view> names) {
    uint8_t rank = 0;
    for (const absl::string_view name : names) meanings[name] = {field, rank++};
  };
  add(LogField::kDate, {"dateutc", "date"});
  add(LogField::kLocalDate, {"datelocal", "localdate"});
  add(LogField::kTime, {"startutc", "startlocal", "msec", "ts", "timestampms",
                        "timestamp", "timeiso8601", "timelocal", "starttime",
                        "datetime", "timeutc", "time", "localtime"});
  // These keep their kTime ranks, which apply if Offer finds that the value is
  // a full timestamp.
  for (const absl::string_view name : {"timelocal", "localtime"})
    meanings[name].field = LogField::kLocalClock;
  add(LogField::kRequestLine, {"request", "requestline"});
  add(LogField::kMethod,
      {"requestmethod", "csmethod", "httpmethod", "method", "httprequestmethod",
       "clientrequestmethod", "reqmethod", "httpverb", "verb"});
  // CloudFront's cs(Host) is the distribution's name, not the site's.
  add(LogField::kHost,
      {"xhostheader", "requesthost", "httphost", "cshost", "vhost", "host"});
  add(LogField::kTarget, {"requesturi", "requestpath", "csuri", "csurl",
                          "csuristem", "csuripath", "uri", "url", "path"});
  add(LogField::kQuery,
      {"csuriquery", "querystring", "requestquery", "args", "query"});
  add(LogField::kStatus, {"downstreamstatus", "scstatus", "status",
                          "statuscode", "responsestatus", "responsecode"});
  add(LogField::kSeconds, {"requesttime", "upstreamresponsetime"});
  add(LogField::kDuration, {"duration"});
  add(LogField::kMilliseconds, {"durationms", "responsetimems"});
  add(LogField::kNanoseconds, {"originduration"});
  add(LogField::kTimeTaken, {"timetaken"});
  add(LogField::kBodyBytes, {"sccontentlen", "downstreamcontentsize",
                             "bodybytessent", "responsesize", "size", "bytes"});
  add(LogField::kTotalBytes, {"scbytes", "bytessent"});
  return meanings;
}

}  // namespace

bool IsClock(absl::string_view text) {
  const size_t digits =
      std::ranges::find_if_not(text, absl::ascii_isdigit) - text.begin();
  return (digits == 1 || digits == 2) && text.substr(digits, 1) == ":";
}

std::optional<LogFields::Meaning> LogFields::MeaningOf(absl::string_view name) {
  static const auto kMeanings = MakeMeanings();
  if (name.size() > kLongestName) return std::nullopt;
  std::array<char, kLongestName> folded{};
  size_t length = 0;
  for (const char c : name) {
    if (absl::ascii_isalnum(c)) folded[length++] = absl::ascii_tolower(c);
  }
  const auto found = kMeanings.find(absl::string_view(folded.data(), length));
  if (found == kMeanings.end()) return std::nullopt;
  return found->second;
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
    if (!(*this)[field].empty() && absl::SimpleAtod((*this)[field], &count) &&
        count >= 0 && count * unit <= 86400)
      return count * unit;
  }
  return std::nullopt;
}

}  // namespace freshet
