#include "cli/live/scoreboard.h"

#include <array>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "absl/strings/substitute.h"

namespace freshet {
namespace {

struct Match {
  const char* home;
  const char* away;
  double reads;  // Reads per second of the match's own page.
  double changes;
};

constexpr auto kMatches = std::to_array<Match>({{"Otters", "Herons", 120, 12},
                                                {"Pikes", "Beavers", 40, 6},
                                                {"Voles", "Dippers", 12, 6},
                                                {"Newts", "Eels", 3, 3}});
// The last match is not on the board, so that one fragment is seldom read.
constexpr size_t kMatchesOnBoard = kMatches.size() - 1;

// From kFirstMatch on, each match has two entries: its page and its score.
enum FixedPage : PageIndex { kHome, kGreeting, kBoard, kCrowd, kFirstMatch };
static_assert(kBoard == kScoreboard);

// $0 is above the scores, $1 is the scores, and $2 is the URL that has them.
constexpr const char* kPage = R"html(<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<link rel="icon" href="data:,">
<title>Freshet demo</title>
<style>
  body { font: 16px/1.5 system-ui, sans-serif; max-width: 36em; margin: 2em auto; padding: 0 1em;
         background: #0d1b2a; color: #e0e8f0 }
  .match { display: grid; grid-template-columns: 1fr 7em 1fr; align-items: center; margin: .6em 0;
           padding: .7em; border-radius: .5em; background: #1b2f45; text-align: center }
  .match b { font-size: 1.6em; font-variant-numeric: tabular-nums }
  .match b, a, #age { color: #7fd1ff }
  p { color: #9fb3c8 }
</style>
<h1>River League, live</h1>
$0<main>$1</main>
<p id="age" role="status">Waiting for a point.</p>
<p>The edge put this page together, and sends it each new score as an event. Each score is a
shared fragment that the server keeps fresh within the origin's budget.</p>
<nav><a href="/">The board</a> &middot; Match <a href="/match/1">1</a> <a href="/match/2">2</a>
<a href="/match/3">3</a> <a href="/match/4">4</a></nav>
<script>
  const [main, age] = [document.querySelector('main'), document.getElementById('age')];
  const lastChange = () => Math.max(...[...main.querySelectorAll('.match')].map(m => m.dataset.changed));
  const source = new EventSource('$2');
  source.onmessage = event => {
    const before = lastChange();
    const page = new DOMParser().parseFromString(event.data, 'text/html');
    main.replaceChildren(...(page.querySelector('main') ?? page.body).childNodes);
    if (lastChange() > before)
      age.textContent = `The newest score was $${Date.now() - lastChange()} ms old when it reached this screen.`;
  };
  source.onerror = () => age.textContent = 'The demo has stopped, so these scores are out of date.';
  document.cookie ||= `seat=$${1 + Math.floor(Math.random() * 9999)}`;
</script>
)html";

std::string ScorePath(size_t match) {
  return absl::StrCat("/fragments/score/", match + 1);
}

std::string Include(const std::string& path) {
  return absl::StrCat("<esi:include src=\"", path, "\"/>\n");
}

std::string Greeting(const HttpRequest& request) {
  for (absl::string_view cookie :
       SplitList(request.headers.Get("Cookie").value_or(""), ';')) {
    if (int seat = 0; absl::ConsumePrefix(&cookie, "seat=") &&
                      absl::SimpleAtoi(cookie, &seat)) {
      return absl::StrCat(
          "<p>Welcome back to seat ", seat,
          ". This line is yours alone, and came from the origin.</p>");
    }
  }
  return "<p>Welcome. Reload to be shown your seat.</p>";
}

std::string Score(const Match& match, size_t version, absl::Time changed_at) {
  const size_t points = version % 240;
  const size_t home = (points * 11 + 7) / 20;
  return absl::StrFormat(
      R"(<div class="match" data-changed="%d">%s<b>%d : %d</b>%s</div>)",
      absl::ToUnixMillis(changed_at), match.home, home, points - home,
      match.away);
}

HttpResponse Html(std::string body, bool is_template) {
  HttpResponse response{200,
                        {{"Content-Type", "text/html; charset=utf-8"},
                         {"Cache-Control", "max-age=0, s-maxage=3600"}},
                        std::move(body)};
  if (is_template)
    response.headers.Add("Surrogate-Control", "content=\"ESI/1.0\"");
  return response;
}

}  // namespace

Workload ScoreboardWorkload() {
  std::vector<std::string> paths = {"/", "/fragments/greeting", "/board",
                                    "/fragments/crowd"};
  std::vector<PageRates> rates = {{0, 0}, {0, 0}, {100, 0}, {0, 0.5}};
  for (size_t match = 0; match < kMatches.size(); ++match) {
    paths.insert(paths.end(),
                 {absl::StrCat("/match/", match + 1), ScorePath(match)});
    rates.insert(rates.end(),
                 {{kMatches[match].reads, 0}, {0, kMatches[match].changes}});
  }
  Workload workload = PoissonWorkload(rates, 300, 1);
  for (size_t page = 0; page < paths.size(); ++page)
    workload.pages[page].path = paths[page];
  return workload;
}

HttpResponse RenderScoreboard(PageIndex page, size_t version,
                              absl::Time changed_at,
                              const HttpRequest& request) {
  if (page == kHome)
    return Html(
        absl::Substitute(
            kPage,
            R"(<esi:include src="/fragments/greeting" onerror="continue"/>)",
            Include("/board"), "/board"),
        true);
  if (page == kCrowd)
    return Html(absl::StrCat("<p>", 18'000 + 37 * version, " watching</p>"),
                false);
  if (page == kGreeting) {
    HttpResponse response = Html(Greeting(request), false);
    response.headers.Set("Cache-Control", "private, no-store");
    return response;
  }
  const std::string crowd = Include("/fragments/crowd");
  if (page == kBoard) {
    std::string scores;
    for (size_t match = 0; match < kMatchesOnBoard; ++match)
      scores += Include(ScorePath(match));
    return Html(scores + crowd, true);
  }
  const size_t match = (page - kFirstMatch) / 2;
  if ((page - kFirstMatch) % 2 == 1)
    return Html(Score(kMatches[match], version, changed_at), false);
  return Html(absl::Substitute(kPage, "", Include(ScorePath(match)) + crowd,
                               absl::StrCat("/match/", match + 1)),
              true);
}

}  // namespace freshet
