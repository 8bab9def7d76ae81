#include "cli/init/diagnosis.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/time.h"
#include "cache/keys/cookies.h"
#include "cache/keys/variant.h"
#include "cache/rules/fetch_rules.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

using Sentences = std::vector<std::string>;

std::string Outcome(const Storability& verdict) {
  if (verdict.refusal != Reason::kNone)
    return absl::StrCat("not kept: ", ReasonToken(verdict.refusal));
  if (verdict.lifetime.fresh == Duration::zero())
    return "checked on every read";
  return "kept for " +
         absl::FormatDuration(absl::Ceil(
             absl::FromChrono(verdict.lifetime.fresh), absl::Seconds(1)));
}

void CheckLifetime(const Storability& verdict, Sentences& found) {
  if (verdict.refusal == Reason::kSetCookie) return;  // CheckCookies names it.
  if (verdict.refusal != Reason::kNone) {
    found.emplace_back(ExplainReason(verdict.refusal));
  } else if (verdict.lifetime.is_assumed) {
    found.emplace_back(
        "The origin gives it no lifetime, so the config gives it one.");
  } else if (verdict.lifetime.fresh == Duration::zero()) {
    found.emplace_back(
        "The origin gives it a lifetime of zero, so each reader waits for a "
        "check.");
  }
}

void CheckCookies(const HttpResponse& response, const Storability& verdict,
                  Sentences& found) {
  std::vector<absl::string_view> names;
  for (const auto& [name, value] : response.headers) {
    // A cookie with no name would show its value.
    if (SameName(name, "Set-Cookie"))
      names.push_back(IsToken(CookieName(value)) && CookieName(value) != value
                          ? CookieName(value)
                          : "(no name)");
  }
  if (names.empty()) return;
  found.push_back(
      absl::StrCat("It sets the cookie ", absl::StrJoin(names, ", "),
                   verdict.refusal == Reason::kNone
                       ? ", which is left out of the copy."
                       : ", so it is not kept. If no page depends on "
                         "that cookie, list it in `ignore_cookies`."));
}

void CheckVary(const Headers& response, Sentences& found) {
  if (response.ListHas("Vary", "Cookie"))
    found.emplace_back(
        "It has Vary: Cookie. Guests share one copy, and readers with a "
        "session go to the origin.");
  const VaryNames names = VaryNamesOf(response);
  if (names.empty() || response.ListHas("Vary", "*")) return;
  found.push_back(absl::StrCat("It has Vary: ", response.Joined("Vary"),
                               ", so it needs a copy for each value.",
                               response.ListHas("Vary", "User-Agent")
                                   ? " Browsers send so many User-Agents that "
                                     "few readers will get a hit."
                                   : ""));
}

void CheckRenders(const SampledPage& page, Sentences& found) {
  if (!page.second || page.second->status != 200) return;
  const bool differs = page.second->body != page.first.body;
  const std::string tag = page.first.headers.Joined("ETag");
  const bool has_same_tag = tag == page.second->headers.Joined("ETag");
  if (differs)
    found.emplace_back(
        "It differs on each render, as with a timestamp or a nonce. "
        "Freshet learns to ignore single words that do; name anything longer "
        "in ignore_changes.");
  if (!has_same_tag && !differs)
    found.emplace_back(
        "Its ETag changes while its bytes do not, so the validator saves "
        "little.");
  if (page.conditional_status == 200 && has_same_tag && !differs)
    found.emplace_back(
        "The origin ignores its own validator, so every poll fetches the whole "
        "page.");
  if (tag.empty() && !page.first.headers.Has("Last-Modified"))
    found.emplace_back(
        "It has no validator (ETag or Last-Modified), so every poll fetches "
        "the whole page.");
}

}  // namespace

Diagnosis Diagnose(const Survey& survey, const RouteTable& routes) {
  Diagnosis diagnosis;
  for (const SampledPage& page : survey.pages) {
    const HttpResponse& response = page.first;
    const RouteRules rules = routes.For(page.url);
    Storability verdict = JudgeResponse(
        response, {.time = page.arrived, .rules = rules, .url = page.url});
    if (response.body.size() > FetchRules().max_object_size)
      verdict.refusal = Reason::kTooLarge;
    if (rules.Bypasses(page.url.target)) verdict.refusal = Reason::kRoute;
    diagnosis.pages.push_back(
        {page.url.target, response.status, Outcome(verdict)});

    Sentences found;
    if (response.status / 100 == 3)
      found.push_back(absl::StrCat("It redirects to ",
                                   response.headers.Joined("Location"), "."));
    CheckLifetime(verdict, found);
    CheckCookies(response, verdict, found);
    CheckVary(response.headers, found);
    CheckRenders(page, found);
    for (const std::string& text : found) {
      auto finding =
          std::ranges::find(diagnosis.findings, text, &Finding::text);
      if (finding == diagnosis.findings.end())
        finding = diagnosis.findings.insert(finding, {text, {}});
      finding->targets.push_back(page.url.target);
    }
  }
  return diagnosis;
}

}  // namespace freshet
