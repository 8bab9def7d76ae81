#include "simulator/report/sizing_report.h"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "base/html.h"
#include "simulator/report/html_parts.h"
#include "simulator/report/line_plot.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

// The first row has the headings.
using Rows = std::vector<std::vector<std::string>>;

std::string Bandwidth(double bytes) { return Bytes(bytes) + "/s"; }

struct Measure {
  const char* key;
  const char* title;
  double EdgeResult::*value;
  std::string (*format)(double);
};

constexpr auto kMeasures = std::to_array<Measure>({
    {"hit_rate", "Hit rate", &EdgeResult::hit_rate, Percent},
    {"byte_hit_rate", "Byte hit rate", &EdgeResult::byte_hit_rate, Percent},
    {"bandwidth", "Bandwidth", &EdgeResult::bandwidth, Bandwidth},
    {"latency", "Latency", &EdgeResult::latency,
     [](double seconds) { return Seconds(seconds); }},
    {"stale_rate", "Stale rate", &EdgeResult::stale_rate, Percent},
});

std::string MemoryOf(const auto& result) {
  return Bytes(static_cast<double>(result.memory));
}

std::string Suggestion(const Sizing& sizing) {
  return absl::StrCat(
      "One agent that gets all these reads needs --max-memory ",
      sizing.suggested.memory >> 20, "MiB. That gave a hit rate of ",
      Percent(sizing.suggested.hit_rate), ", and room for every page gives ",
      Percent(sizing.best_hit_rate), ".");
}

std::string Assumptions(const Sizing& sizing, absl::string_view separator) {
  std::string text =
      "For agent, memory is --max-memory, and every change is sent. For the "
      "rest it is the bytes of bodies.";
  for (const auto& [count, what] :
       {std::pair{sizing.census.unsized,
                  "have no size in the log, and count as 1 KiB."},
        {sizing.census.untimed,
         "have no load time in the log, and take --origin-latency and their "
         "size at 100 Mbit/s."},
        {sizing.census.too_large,
         "are over --max-object-size, so no agent keeps them."}}) {
    if (count > 0)
      absl::StrAppend(&text, separator, count, " of the pages ", what);
  }
  return text;
}

std::string FleetTitle(const Fleet& fleet) {
  return absl::StrCat("With --edges ", fleet.edges, " and --groups ",
                      fleet.groups, ", digests every ",
                      Seconds(fleet.digest_interval),
                      ", and no pushes (a change ends every copy)");
}

Rows EdgeRows(const Sizing& sizing) {
  Rows rows = {{"Eviction", "Memory"}};
  for (const Measure& measure : kMeasures) rows[0].emplace_back(measure.title);
  for (const EdgeResult& edge : sizing.edges) {
    rows.push_back({std::string(edge.eviction), MemoryOf(edge)});
    for (const Measure& measure : kMeasures)
      rows.back().push_back(measure.format(edge.*measure.value));
  }
  return rows;
}

Rows TopologyRows(const Sizing& sizing) {
  Rows rows = {{"Topology", "Memory", "Edge hits", "Group hits", "False hits",
                "False misses", "From the server", "Within groups"}};
  for (const TopologyResult& result : sizing.topologies) {
    rows.push_back(
        {std::string(TopologyName(result.topology)), MemoryOf(result),
         Percent(result.edge_hit_rate), Percent(result.group_hit_rate),
         Percent(result.false_hit_rate), Percent(result.false_miss_rate),
         Bandwidth(result.server_bandwidth),
         Bandwidth(result.group_bandwidth)});
  }
  return rows;
}

std::string AsText(Rows rows) {
  for (std::string& heading : rows[0]) absl::AsciiStrToUpper(&heading);
  rows[0][0].insert(0, "<");
  TextTable table(rows[0]);
  for (size_t i = 1; i < rows.size(); ++i) table.Add(std::move(rows[i]));
  return table.ToString();
}

// The agent's hit rate, or else that of the first policy that was asked for.
std::string HitRatePlot(const Sizing& sizing) {
  const bool has_agent = std::ranges::count(sizing.edges, kAgentPolicy.name,
                                            &EdgeResult::eviction) > 0;
  const absl::string_view policy =
      has_agent ? kAgentPolicy.name : sizing.edges[0].eviction;
  PlotAxis memory{has_agent ? "An agent's --max-memory" : "The edge's memory",
                  Bytes, 1};
  const PlotPoint advice{static_cast<double>(sizing.suggested.memory),
                         sizing.suggested.hit_rate};
  std::vector<PlotSeries> series = {
      {has_agent ? "Replays of an agent" : std::string(policy), "var(--blue)"},
      {"The advice: " + MemoryOf(sizing.suggested),
       "var(--amber)",
       false,
       {advice}}};
  for (const EdgeResult& edge : sizing.edges) {
    if (edge.eviction == policy)
      series[0].points.push_back(
          {static_cast<double>(edge.memory), edge.hit_rate});
  }
  if (has_agent) series[0].points.push_back(advice);
  for (const PlotPoint& point : series[0].points)
    memory.ticks.push_back(point.x);
  std::ranges::sort(memory.ticks);
  memory.ticks.erase(std::ranges::unique(memory.ticks).begin(),
                     memory.ticks.end());
  return LinePlot(series, memory, {"Hit rate", Percent});
}

constexpr absl::string_view kPolicyMeanings =
    "When memory is full, agent drops pages as Freshet does, and s3-fifo by "
    "the same rule. lru drops the least recently "
    "read, and random any. ttl and ttl-30 drop the first to expire, and trust "
    "a copy for 10% or 30% of the time since its last "
    "change. lcp drops the page whose reads times its load time are least. "
    "replicas is lru with room set aside for the busiest pages.";

}  // namespace

void AddSizingJson(const Sizing& sizing, json::object& all) {
  json::array edges;
  for (const EdgeResult& edge : sizing.edges) {
    json::object row{{"eviction", JsonText(edge.eviction)},
                     {"memory", edge.memory}};
    for (const Measure& measure : kMeasures)
      row[measure.key] = edge.*measure.value;
    edges.push_back(std::move(row));
  }
  all["edges"] = std::move(edges);
  all["suggested_max_memory"] = sizing.suggested.memory;
  if (sizing.topologies.empty()) return;
  json::array& topologies = all["topologies"].emplace_array();
  for (const TopologyResult& result : sizing.topologies) {
    topologies.push_back({{"topology", JsonText(TopologyName(result.topology))},
                          {"memory", result.memory},
                          {"edge_hit_rate", result.edge_hit_rate},
                          {"group_hit_rate", result.group_hit_rate},
                          {"false_hit_rate", result.false_hit_rate},
                          {"false_miss_rate", result.false_miss_rate},
                          {"server_bandwidth", result.server_bandwidth},
                          {"group_bandwidth", result.group_bandwidth}});
  }
}

std::string SizingText(const Sizing& sizing) {
  if (!sizing.was_asked_for) return Suggestion(sizing) + "\n";
  std::string text =
      absl::StrCat(AsText(EdgeRows(sizing)), "\n", Assumptions(sizing, "\n"),
                   "\n", Suggestion(sizing), "\n");
  if (sizing.topologies.empty()) return text;
  return absl::StrCat(text, "\n", FleetTitle(sizing.fleet), ":\n",
                      AsText(TopologyRows(sizing)));
}

std::string SizingHtml(const Sizing& sizing) {
  std::string html = Card(
      "memory", "How much memory an edge needs", Suggestion(sizing),
      HitRatePlot(sizing) +
          Element(
              "details", "",
              Element("summary", "", "Beside other ways to make room") +
                  Element("p", "quiet",
                          EscapeHtml(absl::StrCat(kPolicyMeanings, " ",
                                                  Assumptions(sizing, " ")))) +
                  HtmlTable(EdgeRows(sizing))));
  if (sizing.topologies.empty()) return html;
  return html + Card("topologies", "Plain edges, relays or siblings",
                     FleetTitle(sizing.fleet) + ".",
                     HtmlTable(TopologyRows(sizing)));
}

}  // namespace freshet
