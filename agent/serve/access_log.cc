#include "agent/serve/access_log.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <cstring>
#include <mutex>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/event_loop.h"
#include "base/log.h"
#include "http/headers.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

constexpr size_t kMostQueuedBytes = 4 << 20;
constexpr Duration kFlushInterval = std::chrono::milliseconds(50);

bool SuggestsACredential(absl::string_view parameter) {
  constexpr auto kParts = std::to_array<absl::string_view>(
      {"apikey", "api_key", "api-key", "_key", "credential", "hash", "jwt",
       "nonce", "passw", "secret", "sess", "signature", "ticket", "token"});
  const std::string name = absl::AsciiStrToLower(PercentDecoded(parameter));
  return IsOneOf(name, {"auth", "authorization", "code", "key", "otp", "pass",
                        "pwd", "sid", "sig"}) ||
         std::ranges::any_of(kParts, [&](absl::string_view part) {
           return absl::StrContains(name, part);
         });
}

// A value may be a URL with credentials in its own query, such as the page to
// return to after a login.
bool HoldsAQuery(absl::string_view value) {
  return absl::StrContains(PercentDecoded(value), '?');
}

// REQUIRES: the target has a query.
std::string WithoutCredentials(absl::string_view target) {
  const size_t mark = target.find('?');

  std::vector<absl::string_view> parameters =
      absl::StrSplit(target.substr(mark + 1), '&');
  for (absl::string_view& parameter : parameters) {
    const size_t equals = parameter.find('=');
    if (equals != absl::string_view::npos &&
        (SuggestsACredential(parameter.substr(0, equals)) ||
         HoldsAQuery(parameter.substr(equals + 1))))
      parameter = parameter.substr(0, equals + 1);
  }
  return absl::StrCat(target.substr(0, mark + 1),
                      absl::StrJoin(parameters, "&"));
}

// All but printable ASCII is percent-encoded, so any bytes make valid JSON.
// Empty text is written as null.
void AppendText(std::string_view key, absl::string_view text,
                std::string& line) {
  line += key;
  if (text.empty()) {
    line += "null";
    return;
  }
  line += '"';
  while (true) {
    const char* odd = std::ranges::find_if(text, [](char c) {
      return c == '"' || c == '\\' || !absl::ascii_isprint(c);
    });
    line.append(text.data(), odd - text.data());
    if (odd == text.end()) break;
    if (absl::ascii_isprint(*odd)) {
      line += {'\\', *odd};
    } else {
      absl::StrAppendFormat(&line, "%%%02X", static_cast<unsigned char>(*odd));
    }
    text.remove_prefix(odd + 1 - text.data());
  }
  line += '"';
}

void AppendNumber(std::string_view key, std::optional<int64_t> number,
                  std::string& line) {
  const absl::AlphaNum digits(number.value_or(0));
  line.append(key).append(
      number ? std::string_view(digits.data(), digits.size()) : "null");
}

// The point and three digits.
void AppendThousandths(int64_t thousandths, std::string& line) {
  const auto digit = [=](int unit) {
    return static_cast<char>('0' + thousandths / unit % 10);
  };
  line += {'.', digit(100), digit(10), digit(1)};
}

// Formatting a date costs more than the rest of a line, so it is done once a
// second.
void AppendTime(absl::Time time, std::string& line) {
  thread_local std::optional<int64_t> second;
  thread_local std::string text;
  const int64_t milliseconds = absl::ToUnixMillis(time);
  if (std::exchange(second, milliseconds / 1000) != milliseconds / 1000)
    text = absl::FormatTime("%Y-%m-%dT%H:%M:%S", time, absl::UTCTimeZone());
  AppendThousandths(milliseconds, line.append(text));
}

// Opening a pipe that has no reader fails instead of blocking.
absl::StatusOr<int> OpenForAppending(const std::string& path) {
  const int file =
      path == "-"
          ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
          : open(path.c_str(),
                 O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0640);
  if (file >= 0) return file;
  return absl::InvalidArgumentError(absl::StrCat(
      "cannot open the access log ", path, ": ", std::strerror(errno)));
}

}  // namespace

void AccessRecord::AppendJson(absl::Time time, std::string& line) const {
  AppendTime(time, line.append(R"({"time":")"));
  AppendText(R"(Z","method":)", method, line);
  AppendText(R"(,"host":)", host, line);
  AppendText(
      R"(,"uri":)",
      absl::StrContains(target, '?') ? WithoutCredentials(target) : target,
      line);
  AppendNumber(R"(,"status":)", status, line);
  AppendNumber(R"(,"bytes":)", bytes, line);
  AppendText(R"(,"outcome":)", outcome, line);
  AppendText(R"(,"cause":)", cause, line);
  AppendText(R"(,"cookie":)", cookie, line);
  const int64_t thousandths =
      std::llround(1000 * std::max(age.value_or(0), 0.0));
  AppendNumber(R"(,"age":)",
               age ? std::optional(thousandths / 1000) : std::nullopt, line);
  if (age) AppendThousandths(thousandths, line);
  line += "}\n";
}

struct AccessLog::Writer {
  void Run() {
    std::string batch;
    std::unique_lock lock(mutex);
    for (bool is_last = false; !is_last;) {
      changed.wait_for(lock, kFlushInterval,
                       [this] { return is_stopping || owes_reopening; });
      is_last = is_stopping;
      const bool reopens = std::exchange(owes_reopening, false);
      batch.swap(queued);
      lock.unlock();
      if (reopens) Reopen();
      Write(batch);
      batch.clear();
      lock.lock();
    }
    close(file);
    has_stopped = true;
    changed.notify_all();
  }

  void Write(absl::string_view lines) {
    if (!lines.empty() && is_within_line)
      is_within_line = write(file, "\n", 1) != 1;
    while (!lines.empty()) {
      const ssize_t count = write(file, lines.data(), lines.size());
      if (count > 0) {
        is_within_line = lines[count - 1] != '\n';
        lines.remove_prefix(count);
      } else if (errno == EAGAIN || errno == EINTR) {
        pollfd writable{file, POLLOUT, 0};
        poll(&writable, 1, -1);
      } else {
        warning.Log(Now(), absl::StrCat("cannot write the access log ", path,
                                        ": ", std::strerror(errno)));
        dropped += std::ranges::count(lines, '\n');
        return;
      }
    }
  }

  void Reopen() {
    const absl::StatusOr<int> fresh = OpenForAppending(path);
    if (!fresh.ok())
      return LogWarning(fresh.status().message(),
                        "; the old file stays in use");
    close(std::exchange(file, *fresh));
    is_within_line = false;
  }

  // Only the writer thread uses these four.
  std::string path;
  int file = -1;
  bool is_within_line = false;  // The last write ended in mid-line.
  ThrottledWarning warning;

  std::atomic<uint64_t> dropped = 0;
  std::mutex mutex;  // Never held while writing. It guards the rest.
  std::condition_variable changed;
  std::string queued;
  bool owes_reopening = false;
  bool is_stopping = false;
  bool has_stopped = false;
};

absl::StatusOr<std::unique_ptr<AccessLog>> AccessLog::Open(
    const std::string& path) {
  const absl::StatusOr<int> file = OpenForAppending(path);
  if (!file.ok()) return file.status();
  const auto writer = std::make_shared<Writer>();
  writer->path = path;
  writer->file = *file;
  std::thread([writer] { writer->Run(); }).detach();
  return std::unique_ptr<AccessLog>(new AccessLog(writer));
}

AccessLog::~AccessLog() {
  std::unique_lock lock(writer_->mutex);
  writer_->is_stopping = true;
  writer_->changed.notify_all();
  writer_->changed.wait_for(lock, std::chrono::seconds(1),
                            [this] { return writer_->has_stopped; });
}

void AccessLog::Append(absl::string_view line) {
  const std::lock_guard lock(writer_->mutex);
  if (writer_->queued.size() + line.size() > kMostQueuedBytes) {
    ++writer_->dropped;
  } else {
    absl::StrAppend(&writer_->queued, line);
  }
}

void AccessLog::Reopen() {
  const std::lock_guard lock(writer_->mutex);
  writer_->owes_reopening = true;
  writer_->changed.notify_all();
}

uint64_t AccessLog::dropped_lines() const { return writer_->dropped; }

}  // namespace freshet
