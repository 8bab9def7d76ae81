#include "cli/init/proposal.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/json.h"
#include "cache/keys/cookies.h"
#include "cache/rules/storability.h"
#include "cli/init/diagnosis.h"
#include "server/server_config.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

constexpr size_t kLongestSentence = 400;
constexpr size_t kLongestTarget = 60;
constexpr size_t kLongestCookieName = 100;
constexpr size_t kLineWidth = 80;

constexpr absl::string_view kGeneralRules =
#include "general_rules.toml.inc"
    ;

// Cuts the text short, and writes each byte that is not visible ASCII as \xNN.
std::string Ascii(absl::string_view text, size_t longest) {
  std::string ascii;
  for (const unsigned char byte : text.substr(0, longest))
    ascii += absl::ascii_isprint(byte) ? std::string(1, static_cast<char>(byte))
                                       : absl::StrFormat("\\x%02x", byte);
  return text.size() > longest ? ascii + "..." : ascii;
}

std::string Paragraph(absl::string_view indent, absl::string_view text) {
  std::string lines;
  std::string line;
  for (const absl::string_view word :
       absl::StrSplit(Ascii(text, kLongestSentence), ' ', absl::SkipEmpty())) {
    if (!line.empty() &&
        indent.size() + line.size() + word.size() >= kLineWidth) {
      absl::StrAppend(&lines, indent, line, "\n");
      line.clear();
    }
    absl::StrAppend(&line, line.empty() ? "" : " ", word);
  }
  return absl::StrCat(lines, indent, line, "\n");
}

// TOML's basic strings are escaped as JSON's are.
std::string Quoted(const std::string& text) {
  return std::string(
      absl::StripTrailingAsciiWhitespace(SerializeJson(JsonText(text))));
}

std::string Key(absl::string_view comment, absl::string_view name,
                absl::string_view value) {
  return absl::StrCat("\n", Paragraph("# ", comment), name, " = ", value, "\n");
}

std::string Budget() {
  return Key(
      "The requests a second that Freshet may send the origin. With \"auto\" "
      "it finds how many the origin takes without slowing.",
      "budget", "\"auto\"");
}

bool IsPlainName(absl::string_view name) {
  return !name.empty() && name.size() <= kLongestCookieName &&
         std::ranges::all_of(name, [](char letter) {
           return absl::ascii_isalnum(letter) ||
                  absl::StrContains("_-.", letter);
         });
}

// The cookies that the site hides from scripts, as it would a session's, and
// that the preset would leave out of fetches without knowing them.
std::set<std::string> UnknownSessionCookies(const Survey& survey) {
  const RouteTable routes(survey.preset);
  std::set<std::string> names;
  for (const SampledPage& page : survey.pages) {
    const RouteRules rules = routes.For(page.url);
    for (const auto& [header, value] : page.first.headers) {
      if (!SameName(header, "Set-Cookie") || !IsPlainName(CookieName(value)) ||
          !absl::StrContains(absl::AsciiStrToLower(value), "httponly"))
        continue;
      const Headers request = {
          {"Cookie", std::string(value.substr(0, value.find(';')))}};
      if (!UnlistedCookiesIn(request, rules).empty() &&
          !IsIgnoredCookie(CookieName(value), rules) &&
          !SessionCookieIn(request, rules))
        names.insert(Quoted(std::string(CookieName(value))));
    }
  }
  return names;
}

std::string PresetRules(const Survey& survey) {
  std::string rules = Key(absl::StrCat("The cookies, paths and lifetimes of ",
                                       survey.application->name,
                                       ". Settings in this file come first."),
                          "preset", Quoted(survey.application->preset));
  if (const std::set<std::string> names = UnknownSessionCookies(survey);
      !names.empty())
    rules += Key(
        "The site also sets these, and hides them from scripts as it would a "
        "login.",
        "session_cookies", absl::StrCat("[", absl::StrJoin(names, ", "), "]"));
  return rules;
}

std::string GeneralRules(const Survey& survey) {
  const bool lacks_lifetimes =
      std::ranges::any_of(survey.pages, [](const SampledPage& page) {
        return page.first.status == 200 &&
               JudgeResponse(page.first, {.time = page.arrived}).refusal ==
                   Reason::kNoLifetime;
      });
  return absl::StrCat(
      "\n", kGeneralRules,
      lacks_lifetimes
          ? Key("For responses that state no lifetime. One that is personal "
                "without a cookie or a header of the reader's own must be "
                "marked private, or be in a route with `bypass = true`.",
                "lifetime", Quoted("1m")) +
                Key("That is a guess, so it is for pages and files alone. For "
                    "data such as JSON, give its path a lifetime in a route.",
                    "documents_only", "true")
          : "");
}

// The editors of these applications save through Freshet, which learns of edits
// from that, so polls of a sitemap would only add to the load.
bool IsEditedInPlace(const Survey& survey) {
  return survey.application != nullptr &&
         survey.application->is_edited_in_place;
}

std::string Watch(const Survey& survey) {
  if (survey.listings.empty()) return "";
  std::vector<std::string> urls = survey.listings;
  for (std::string& url : urls) url = Quoted(url);
  const std::string list = absl::StrCat("[", absl::StrJoin(urls, ", "), "]");
  if (IsEditedInPlace(survey))
    return Key(
        "Freshet learns of edits as they are saved through it. If some are "
        "made another way, these say which pages have changed:",
        "# watch", list);
  return Key(
      "These say which pages have changed, so Freshet polls them within the "
      "budget.",
      "watch", list);
}

std::string Settings(const Survey& survey, const HttpClientOptions& origin,
                     const std::string& state_dir) {
  std::string settings = Key("Where Freshet reaches the application.", "origin",
                             Quoted(origin.server.ToString()));
  if (!origin.backends.empty()) {
    const auto quote = [](std::string* text, const BaseUrl& url) {
      *text += Quoted(url.ToString());
    };
    settings += Key(
        "Its other copies.", "backend",
        absl::StrCat("[", absl::StrJoin(origin.backends, ", ", quote), "]"));
  }
  if (!origin.ca_file.empty())
    settings += Key("The certificates to trust for it.", "origin_ca",
                    Quoted(std::filesystem::absolute(origin.ca_file)));
  settings += Key("Where copies are kept across restarts.", "state_dir",
                  Quoted(state_dir));
  return settings + Budget() + Watch(survey) +
         (survey.application != nullptr ? PresetRules(survey)
                                        : GeneralRules(survey));
}

std::string Report(const Survey& survey, const Diagnosis& diagnosis) {
  std::string report =
      Paragraph("", survey.application != nullptr
                        ? absl::StrCat("This is ", survey.application->name,
                                       ". ", survey.application->advice)
                        : "This is no application that has a preset, so the "
                          "config has general rules.");
  for (const std::string& remark : survey.remarks)
    report += "\n" + Paragraph("", remark);
  if (!survey.listings.empty())
    report +=
        "\n" +
        Paragraph("",
                  "It has sitemaps or feeds for --watch and `freshet warm`: " +
                      absl::StrJoin(survey.listings, " "));
  TextTable table({"<PAGE", "STATUS", "<WITH THIS CONFIG"});
  for (const PageVerdict& page : diagnosis.pages)
    table.Add({Ascii(page.target, kLongestTarget), absl::StrCat(page.status),
               Ascii(page.outcome, kLongestSentence)});
  report += "\n" + table.ToString();
  for (const Finding& finding : diagnosis.findings)
    absl::StrAppend(&report, "\n",
                    Paragraph("", absl::StrJoin(finding.targets, ", ")),
                    Paragraph("    ", finding.text));
  return report;
}

std::string Commented(absl::string_view text) {
  std::string comment;
  for (const absl::string_view line :
       absl::StrSplit(absl::StripTrailingAsciiWhitespace(text), '\n'))
    absl::StrAppend(&comment, line.empty() ? "#" : "# ", line, "\n");
  return comment;
}

}  // namespace

absl::StatusOr<Proposal> Propose(const Survey& survey,
                                 const HttpClientOptions& origin,
                                 const std::string& state_dir) {
  const std::string settings = Settings(survey, origin, state_dir);
  ServerConfig server;
  if (absl::Status status =
          ApplyConfigText(ServerCommand(server), "the new config", settings);
      !status.ok())
    return status;
  const std::string report =
      Report(survey, Diagnose(survey, server.main_site.Routes()));
  return Proposal{.report = report,
                  .config = absl::StrCat(
                      "# Written by `freshet init`. Use it with `freshet serve "
                      "--config FILE`, or with\n# freshet-server. `freshet "
                      "serve --help` lists the other settings.\n",
                      settings, "\n",
                      Commented("What `freshet init` found:\n\n" + report))};
}

}  // namespace freshet
