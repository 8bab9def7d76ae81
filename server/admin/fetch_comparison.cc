#include "server/admin/fetch_comparison.h"

#include <algorithm>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/time/clock.h"
#include "base/json.h"
#include "cache/bodies/differences.h"
#include "cache/bodies/gzip.h"
#include "cache/keys/cookies.h"
#include "cache/keys/device.h"
#include "cache/keys/request_headers.h"
#include "cache/rules/header_change.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

constexpr const char* kPhone =
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_0 like Mac OS X) Mobile "
    "Safari/604.1";
constexpr const char* kDesktop =
    "Mozilla/5.0 (X11; Linux x86_64) Firefox/128.0";
constexpr size_t kLargestUnpacked = 4 << 20;
constexpr size_t kContext = 30;

std::string PlainText(const Headers& headers, const std::string& body) {
  return IsGzipped(headers) ? Gunzip(body, kLargestUnpacked).value_or(body)
                            : body;
}

std::string Quoted(absl::string_view text) {
  return text.empty()
             ? "missing"
             : absl::StrCat("`",
                            absl::StrReplaceAll(text.substr(0, 200),
                                                {{"\n", " "}, {"\r", ""}}),
                            "`");
}

// The text around the first difference, cut between characters.
std::string Excerpt(absl::string_view text, size_t at) {
  const auto start_of = [&](size_t index) {
    while (index > 0 && index < text.size() && (text[index] & 0xC0) == 0x80)
      --index;
    return index;
  };
  const size_t begin = start_of(at - std::min(at, kContext));
  return text.empty()
             ? "nothing"
             : Quoted(text.substr(begin, start_of(at + 2 * kContext) - begin));
}

std::string Contrast(absl::string_view one, absl::string_view other,
                     const char* one_has, const char* other_has) {
  const size_t at = std::ranges::mismatch(one, other).in1 - one.begin();
  return absl::StrCat(one_has, " ", Excerpt(one, at), " where ", other_has, " ",
                      Excerpt(other, at), ".");
}

// Nothing if they differ in more than a few words.
std::optional<std::set<uint64_t>> DifferingSpots(absl::string_view one,
                                                 absl::string_view other) {
  std::set<uint64_t> spots;
  if (one == other) return spots;
  const auto words = DifferingWords(one, other, [](uint64_t /*spot*/) {});
  if (!words || words->empty()) return std::nullopt;
  for (const WordDifference& word : *words) spots.insert(word.spot);
  return spots;
}

// Without those that belong to one delivery, or to one reader.
std::set<std::string> DifferingHeaders(const Headers& one,
                                       const Headers& other) {
  std::set<std::string> names;
  for (const Headers* headers : {&one, &other}) {
    for (const Headers::Line& line : *headers) {
      const std::string name(line.name);
      const std::string before = one.Joined(name);
      const std::string after = other.Joined(name);
      if (before != after && !SameName(name, "Set-Cookie") &&
          (SameName(name, "Cache-Control") ||
           CompareHeaders({{name, before}}, {{name, after}}) !=
               HeaderChange::kNone))
        names.insert(name);
    }
  }
  return names;
}

}  // namespace

FetchComparison::FetchComparison(Url url, const Headers& request,
                                 std::shared_ptr<const Copy> copy,
                                 RouteRules rules, bool is_metered)
    : url_(std::move(url)),
      copy_(std::move(copy)),
      rules_(std::move(rules)),
      requests_{request} {
  const auto vary = [&](const char* name, const std::string& value) {
    if (is_metered || (copy_ && copy_->headers.ListHas("Vary", name))) return;
    varied_.emplace_back(name);
    requests_.emplace_back(request).Set(name, value);
  };
  vary("Accept-Language",
       absl::StartsWith(request.Joined("Accept-Language"), "de")
           ? "en, fr;q=0.9, es;q=0.8"
           : "de, fr;q=0.9, es;q=0.8");
  if (rules_.key_device != true)
    vary("User-Agent",
         absl::StrCat(DeviceOf(request.Joined("User-Agent")) == DeviceOf(kPhone)
                          ? kDesktop
                          : kPhone,
                      " ", ProductName()));
  requests_.push_back(request);
}

void FetchComparison::CompareWithCopy(const HttpResponse& answer,
                                      Findings& findings) const {
  const Reason refusal =
      JudgeResponse(answer, {absl::Now(), {}, rules_, url_, requests_[0]})
          .refusal;
  if (IsOriginFailure(answer.status)) {
    findings.push_back(
        absl::StrCat("The origin fails, with the status ", answer.status, "."));
  } else if (answer.status == 401 || answer.status == 403) {
    findings.push_back(absl::StrCat("The origin refuses it, with the status ",
                                    answer.status, "."));
  } else if (refusal == Reason::kSetCookie) {
    std::vector<absl::string_view> names;
    for (const auto& [name, value] : answer.headers) {
      if (SameName(name, "Set-Cookie")) names.push_back(CookieName(value));
    }
    findings.push_back(absl::StrCat(
        "This answer cannot be cached (set-cookie), since it sets ",
        Quoted(absl::StrJoin(names, ", ")),
        ". If the page does not depend on that, list it in `ignore_cookies`."));
  } else if (refusal != Reason::kNone) {
    findings.push_back(
        absl::StrCat("This answer cannot be cached (", ReasonToken(refusal),
                     "). ", ExplainReason(refusal), " Its Cache-Control is ",
                     Quoted(answer.headers.Joined("Cache-Control")), "."));
  } else if (!copy_) {
    findings.emplace_back(
        "This answer can be cached. There is no copy to compare it with.");
  }
  if (!copy_ || IsOriginFailure(answer.status)) return;
  const size_t before = findings.size();
  if (answer.status != copy_->status)
    findings.push_back(absl::StrCat("Its status is ", answer.status,
                                    ", and the copy's is ", copy_->status,
                                    "."));
  for (const std::string& name :
       DifferingHeaders(copy_->headers, answer.headers))
    findings.push_back(absl::StrCat(
        "Its header ", name, " is ", Quoted(answer.headers.Joined(name)),
        ", and the copy's is ", Quoted(copy_->headers.Joined(name)), "."));
  const std::string held = PlainText(copy_->headers, *copy_->body);
  if (const std::string now = PlainText(answer.headers, answer.body);
      now != held) {
    findings.push_back(
        "Its body differs from the copy: " +
        Contrast(held, now, "the copy has", "the origin now has"));
    if (answer.headers.Has("ETag") &&
        answer.headers.Get("ETag") == copy_->headers.Get("ETag"))
      findings.emplace_back(
          "Its ETag is the copy's all the same, so a check may miss the "
          "change.");
  }
  if (findings.size() == before)
    findings.emplace_back("It is the same as the copy.");
}

void FetchComparison::CompareRenders(const Probes::Answers& answers,
                                     Findings& findings) const {
  const auto text_of = [&](size_t index) {
    return PlainText(answers[index]->headers, answers[index]->body);
  };
  const std::string first = text_of(0);
  const std::string last = text_of(answers.size() - 1);
  if (first != last)
    findings.push_back(
        absl::StrCat("Two requests in a row got different bodies: ",
                     Contrast(first, last, "one has", "the other has"),
                     " If that is a nonce or a timestamp, name it in a route's "
                     "`ignore_changes`. If each reader needs its own, "
                     "set `bypass`."));
  // What differs between renders says nothing of readers.
  const std::optional<std::set<uint64_t>> noise = DifferingSpots(first, last);
  for (size_t i = 0; i < varied_.size() && noise; ++i) {
    const HttpResponse& other = *answers[i + 1];
    const std::string text = text_of(i + 1);
    const std::optional<std::set<uint64_t>> spots = DifferingSpots(first, text);
    if (other.headers.ListHas("Vary", varied_[i]) ||
        IsOriginFailure(other.status) ||
        (other.status == answers[0]->status && spots &&
         std::ranges::includes(*noise, *spots)))
      continue;
    findings.push_back(absl::StrCat(
        "A reader with another ", varied_[i],
        " gets another page, but the origin's Vary does not name that header: ",
        other.status != answers[0]->status
            ? absl::StrCat("its status is ", other.status, ".")
            : Contrast(first, text, "one has", "the other has"),
        " All readers get the same copy until ",
        varied_[i] == "User-Agent"
            ? "you set `key_device`."
            : "the origin sends Vary: Accept-Language."));
  }
}

std::string FetchComparison::Json(const Probes::Answers& answers) const {
  Findings findings;
  if (answers[0].ok()) CompareWithCopy(*answers[0], findings);
  if (!answers.back().ok()) {
    findings.push_back(absl::StrCat(answers.size() == 1
                                        ? "The origin could not be asked: "
                                        : "It could not be asked again: ",
                                    answers.back().status().message(), "."));
  } else if (!IsOriginFailure(answers[0]->status)) {
    CompareRenders(answers, findings);
  }
  if (answers[0].ok())
    findings.insert(findings.begin(), "The origin was asked just now.");
  return JsonOf(url_, answers[0].ok() ? answers[0]->status : 0, findings);
}

std::string FetchComparison::JsonOf(const Url& url, int status,
                                    const std::vector<std::string>& findings) {
  json::array texts;
  for (const std::string& finding : findings)
    texts.push_back(JsonText(finding));
  return SerializeJson(json::object{{"url", JsonText(url.ToString())},
                                    {"status", status},
                                    {"findings", std::move(texts)}});
}

}  // namespace freshet
