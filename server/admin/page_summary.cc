#include "server/admin/page_summary.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "scheduler/strategy.h"
#include "server/admin/learned_text.h"
#include "server/admin/plain_words.h"

namespace freshet {
namespace {

using Kind = OriginAnswer::Kind;

constexpr double kNoticeable = 0.05;
constexpr double kAsGoodAsNever = 1e7;

std::string AgeSentence(Instant now, const Site& site, ObjectId id) {
  const PageAge age = AgeOfPage(now, site, id);
  const std::string fragment =
      age.oldest == id ? "" : site.catalog().UrlOf(age.oldest).target;
  if (age.is_failing) {
    const auto copy = site.catalog().records().CopyOf(age.oldest);
    const bool is_usable =
        copy &&
        copy->AgeAt(now) < copy->lifetime.fresh +
                               std::max(copy->lifetime.stale_if_error,
                                        copy->lifetime.stale_while_revalidate);
    return absl::StrCat(
        "The origin fails to give ",
        fragment.empty() ? "it" : "its fragment " + fragment,
        is_usable
            ? ", so readers get a copy from " + Span(age.seconds) + " ago."
            : ", and the copy has expired, so readers get the error. Set "
              "`stale_if_error` to go on serving it.");
  }
  if (!site.catalog().records().VersionOf(id))
    return site.scheduler().Describe(now, id).failing
               ? "The origin fails to give it, and there is no copy."
               : "There is no copy now, so its next reader fetches one.";
  if (!site.objects().audit().RecentWarning(now).empty())
    return "Some pages of this site change without a notice, so readers may "
           "have an old version.";
  if (age.seconds < 1e-3)
    return "As far as Freshet knows, readers get the present version.";
  return absl::StrCat(
      "Readers get it ", Span(age.seconds), " late on average",
      fragment.empty() ? "." : ", because of its fragment " + fragment + ".");
}

// What the fetches have shown is plainer than what the learner believes, which
// has to allow for changes that no fetch can see.
std::string ChangeSentence(Instant now, const Site& site, ObjectId id,
                           const ObjectReport& report,
                           const std::vector<FetchLog::Entry>& fetches) {
  constexpr size_t kEnough = 4;
  size_t checks = 0;
  std::vector<Instant> changes;
  for (const FetchLog::Entry& fetch : fetches) {
    if (!fetch.had_copy || fetch.result > Kind::kUnchanged) continue;
    ++checks;
    if (fetch.result == Kind::kChanged) changes.push_back(fetch.time);
  }
  const Learned learned = site.scheduler().LearnedOf(now, id);
  const bool is_learnt =
      StrategyOf(site.options().scheduler).learns_from_like_pages;
  if (!report.demand.polled && !learned.has_changed && !changes.empty())
    return absl::StrCat("A fetch found it changed ",
                        Span(ToSeconds(now - changes.front())), " ago.");
  if (!report.demand.polled || changes.size() < kEnough ||
      learned.differs_each_time || learned.next_change ||
      site.catalog().VariantsOf(site.catalog().UrlOf(id)).size() > 1)
    return is_learnt ? LearnedText(report.demand, learned)
                     : absl::StrCat("It changes ",
                                    HowOften(report.demand.update_rate), ".");
  const double gap = ToSeconds(changes.front() - changes.back()) /
                     static_cast<double>(changes.size() - 1);
  if (changes.size() < checks)
    return absl::StrCat("It has lately changed about every ", Span(gap), ".");
  if (report.demand.update_rate * gap < 0.1)
    return "It differs at each check, but Freshet takes that for a nonce or a "
           "timestamp, and overlooks it. "
           "To be sure of that, name it in a route's `ignore_changes`.";
  return absl::StrCat("It differed at each of its last ", checks, " checks, ",
                      Span(gap),
                      " apart. If only a timestamp or a nonce differs, name "
                      "that in a route's `ignore_changes`. "
                      "`freshet explain --fetch` shows what it is.");
}

}  // namespace

PageAge AgeOfPage(Instant now, const Site& site, ObjectId id) {
  const Scheduler& scheduler = site.scheduler();
  PageAge age{.oldest = id};
  for (const ObjectId part : PartsOf(site.catalog(), id)) {
    const ObjectReport report = scheduler.Describe(now, part);
    const bool is_failing =
        report.failing && site.catalog().records().VersionOf(part);
    // The plan does not hold while fetches fail, and nothing is learnt.
    const double seconds = is_failing
                               ? ToSeconds(now - scheduler.verified_at(part))
                               : report.expected_age;
    if (seconds > age.seconds) age = {seconds, part, is_failing};
  }
  return age;
}

std::string HowKept(const ObjectReport& object) {
  const Demand& demand = object.demand;
  const double interval = object.policy.interval;
  if (object.checked_each_time || object.policy.mode == Mode::kPull)
    return "fetched for each reader";
  if (!demand.polled) {
    if (object.policy.mode != Mode::kPush)
      return "fetched when read after a change";
    return interval < kNoticeable
               ? "fetched after each change"
               : absl::StrCat("fetched after a change, at most every ",
                              Span(interval));
  }
  if (interval > kAsGoodAsNever) return "checked when it expires";
  return object.policy.mode == Mode::kPush
             ? absl::StrCat("checked every ", Span(interval))
             : absl::StrCat("checked when read, at most every ",
                            Span(interval));
}

std::vector<std::string> SummaryOf(
    Instant now, const Site& site, ObjectId id,
    const std::vector<FetchLog::Entry>& fetches) {
  const ObjectReport report = site.scheduler().Describe(now, id);
  std::vector<std::string> sentences = {AgeSentence(now, site, id)};
  for (const Url& fragment : site.catalog().FragmentsOf(id)) {
    if (!site.Owns(fragment))
      sentences.push_back(
          absl::StrCat("That leaves out its fragment ", fragment.target,
                       ", which another server keeps. Explain that too."));
  }
  sentences.push_back(absl::StrCat("It is ", HowKept(report), ". It is read ",
                                   HowOften(report.demand.request_rate), "."));
  sentences.push_back(ChangeSentence(now, site, id, report, fetches));
  if (report.checked_each_time)
    sentences.emplace_back(
        "The origin gives it no time to be fresh in. Send Cache-Control: "
        "s-maxage, or set `force_lifetime` in a route.");
  if (site.refreshes().NeedsReaders(site.catalog().UrlOf(id)))
    sentences.emplace_back(
        "A refresh does not get what a reader does, so only readers renew it.");
  if (const auto copy = site.catalog().records().CopyOf(id);
      copy && !site.options().scheduler.polled && !copy->is_published)
    sentences.push_back(absl::StrCat(
        "With --changes notified, Freshet learns of a change only by a notice. "
        "One that came without a notice may not show until the copy expires, "
        "in ",
        Span(std::max(ToSeconds(copy->lifetime.fresh - copy->AgeAt(now)), 0.0)),
        "."));
  else if (copy && copy->headers.ListHas("Cache-Control", "immutable"))
    sentences.emplace_back(
        "The origin calls it immutable, so it is not checked until it "
        "expires.");
  if (report.waiting_for_budget)
    sentences.emplace_back("Its next fetch is waiting for the budget.");
  if (report.rules.max_stale)
    sentences.push_back(absl::StrCat("A route's `max_stale` keeps it within ",
                                     Span(ToSeconds(*report.rules.max_stale)),
                                     "."));
  else if (const PageAge age = AgeOfPage(now, site, id);
           !age.is_failing &&
           (age.seconds > 0.5 ||
            (report.demand.polled && report.policy.interval > 5)))
    sentences.emplace_back(
        "To have changes show sooner, set `max_stale` or `weight` in a route, "
        "raise --budget, or send notices.");
  std::erase(sentences, "");
  return sentences;
}

}  // namespace freshet
