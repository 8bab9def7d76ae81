// Fragments: the thesis's experiment, a live run with one shared fragment, and
// the CPU time of assembly beside Varnish's.
//
// The experiment has N pages, F fragments and on average J of them on a page. g
// is the cost with whole pages over the cost with fragments. That cost punishes
// a page whose parts are seldom all fresh at once, which is why alignment
// raises g so much. The thesis's values agree at F = 50, and are higher
// elsewhere, for an unknown reason.

#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/live/deployment.h"
#include "cli/live/replay.h"
#include "simulator/replay/fragment_experiment.h"
#include "simulator/text_table.h"
#include "tests/bench/cpu_time.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

void RunExperiments() {
  struct Row {
    int pages, fragments, per_page;
    double thesis;
  };
  TextTable table({"N", "F", "J", "THESIS G", "G", "BY FORMULA", "ALIGNED",
                   "AGE WHOLE", "AGE", "AGE ALIGNED"});
  for (const Row row : {Row{100, 100, 4, 0.716},
                        {300, 100, 4, 1.23},
                        {500, 100, 4, 1.79},
                        {300, 100, 2, 1.99},
                        {300, 100, 6, 1.19},
                        {300, 100, 8, 1.37},
                        {300, 50, 4, 11.6},
                        {500, 50, 4, 18.3},
                        {500, 150, 4, 0.667},
                        {500, 200, 4, 0.467},
                        {500, 300, 4, 0.351}}) {
    const FragmentResult result =
        OrThrow(RunFragmentExperiment({.pages = row.pages,
                                       .fragments = row.fragments,
                                       .per_page = row.per_page}));
    table.Add({Rounded(row.pages), Rounded(row.fragments),
               Rounded(row.per_page), Rounded(row.thesis), Rounded(result.g),
               Rounded(result.g_by_formula), Rounded(result.g_aligned),
               Seconds(result.age_whole), Seconds(result.age),
               Seconds(result.age_aligned)});
  }
  std::cout << "The experiment of chapter 6:\n"
            << table.ToString() << std::endl;
}

// The first `fragments` pages are fragments, and each of the rest includes all.
LiveOrigin::Renderer SharedFragments(size_t fragments) {
  return [fragments](PageIndex page, size_t /*version*/,
                     absl::Time /*changed_at*/,
                     const HttpRequest& /*request*/) {
    HttpResponse response{
        200,
        {{"Cache-Control", "max-age=3600"}, {"Content-Type", "text/html"}},
        "<p>" + std::string(1000, 'x') + "</p>"};
    if (page < fragments) return response;
    response.headers.Add("Surrogate-Control", "content=\"ESI/1.0\"");
    for (size_t i = 0; i < fragments; ++i)
      absl::StrAppend(&response.body, "<esi:include src=\"/page/", i, "\"/>\n");
    return response;
  };
}

std::vector<std::string> RunSharedFragment(size_t pages) {
  constexpr double kWarmUp = 15;
  constexpr double kMeasured = 20;
  std::vector<PageRates> rates(pages + 1, {2, 0});
  rates[0] = {0, 10};
  const Workload workload = PoissonWorkload(rates, kWarmUp + kMeasured, 1);
  EventLoop loop;
  LiveOrigin origin(loop, workload.pages, std::chrono::milliseconds(20),
                    SharedFragments(1));
  OrThrow(origin.Listen());
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 3, {"--budget", "100", "--changes", "notified"}));

  const Instant measure_from = Now() + FromSeconds(kWarmUp);
  AgeMeter meter;
  double oldest = 0;
  origin.OnRequest([&](PageIndex /*page*/) {
    if (Now() > measure_from) meter.RecordOriginRequest(Now());
  });
  const Replay replay(
      loop, workload, origin,
      {.edges = site.edges(),
       .seconds = kWarmUp + kMeasured,
       .on_change = NoticeSender(loop, site.server.admin, workload.pages),
       .on_read =
           [&](const ReadOutcome& read) {
             if (Now() < measure_from) return;
             meter.RecordRead(read.age, read.waited);
             oldest = std::max(oldest, read.age);
           },
       .on_done = [&] { loop.Stop(); }});
  loop.Run();
  const Freshness result = meter.Summarise(kMeasured);
  return {std::to_string(pages), Rounded(result.origin_rate),
          Seconds(result.mean_age), Seconds(oldest),
          std::to_string(replay.failed_reads())};
}

double CpuPerPage(const ChildProcess& process, const Address& address) {
  const std::vector<std::string> arguments = {
      "-c16", "http://" + address.ToString() + "/page/5"};
  CpuPerRequest(process, 2, arguments);
  return CpuPerRequest(process, 8, arguments);
}

void RunAssembly() {
  const Workload workload = PoissonWorkload(std::vector<PageRates>(6), 1, 1);
  LoopThread thread;
  LiveOrigin origin(thread.loop(), workload.pages, {}, SharedFragments(5));
  OrThrow(origin.Listen());
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 1, {"--budget", "100", "--changes", "notified"}));
  const auto varnish = Proxy::Varnish(
      absl::StrCat("vcl 4.1; backend origin { .host = \"",
                   origin.url().Authority(), "\"; }\n",
                   "sub vcl_backend_response { set beresp.do_esi = "
                   "beresp.http.Surrogate-Control ~ \"ESI\"; }"));
  const double theirs = CpuPerPage(varnish->process(), varnish->address());
  const double ours =
      CpuPerPage(*site.agents[0].process, site.agents[0].listen);
  thread.Join();
  std::cout << "CPU time for a page of five 1 KiB fragments: Freshet "
            << Rounded(ours * 1e6) << " us, Varnish " << Rounded(theirs * 1e6)
            << " us, a ratio of " << Rounded(ours / theirs) << ".\n";
}

}  // namespace
}  // namespace freshet

int main() try {
  freshet::RunExperiments();
  freshet::TextTable table(
      {"PAGES", "ORIGIN/S", "MEAN AGE", "OLDEST", "FAILED"});
  for (const size_t pages : {50, 500})
    table.Add(freshet::RunSharedFragment(pages));
  std::cout << "Pages that share a fragment which changes 10 times a second, "
               "with a budget of 100:\n"
            << table.ToString() << std::endl;
  freshet::RunAssembly();
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
