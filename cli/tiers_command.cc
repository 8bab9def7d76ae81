#include <iostream>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "base/log.h"
#include "base/settings.h"
#include "cli/admin_client.h"
#include "cli/commands.h"
#include "simulator/text_table.h"
#include "simulator/tiers/hop_model.h"
#include "simulator/tiers/page_model.h"
#include "simulator/tiers/tier_file.h"

namespace freshet {
namespace {

struct TiersConfig {
  std::string file;
  AdminPort admin;
  bool json = false;
};

absl::Status TakeDelays(const TiersConfig& config, Hierarchy& hierarchy) {
  const absl::StatusOr<json::object> status =
      CallAdmin(config.admin, "/api/status");
  if (!status.ok()) return status.status();
  const Hierarchy measured = MeasuredHierarchy(*status);
  if (measured.tiers.size() != hierarchy.tiers.size()) {
    return absl::InvalidArgumentError(
        absl::StrCat(config.file, " has ", hierarchy.tiers.size() - 1,
                     " tiers below the first, but the server has ",
                     measured.tiers.size() - 1, " tiers of agents below it"));
  }
  hierarchy.origin_latency = measured.origin_latency;
  // The server does not know how far the readers are.
  for (size_t i = 0; i + 1 < hierarchy.tiers.size(); ++i)
    hierarchy.tiers[i].delay = measured.tiers[i].delay;
  return absl::OkStatus();
}

json::object CostJson(const RequestCost& cost) {
  return {{"hops", cost.hops},
          {"latency", cost.latency},
          {"bytes", JsonNumber(cost.bytes)},
          {"update_bytes", JsonNumber(cost.update_bytes)},
          {"failures", cost.failures},
          {"served", json::array(cost.served.begin(), cost.served.end())}};
}

json::object PageJson(const Hierarchy& hierarchy, const TieredPage& page) {
  const Delivery delivery = DeliveryOf(hierarchy, page);
  json::array loads;
  for (size_t tier = 1; tier < delivery.into.size(); ++tier) {
    const TierLoad& load = delivery.into[tier];
    loads.push_back({{"tier", tier},
                     {"pushes", JsonNumber(load.pushes)},
                     {"polls", JsonNumber(load.polls)},
                     {"pulls", JsonNumber(load.pulls)}});
  }
  const size_t radius = PushRadius(hierarchy, page);
  const std::optional<size_t> best = BestTier(hierarchy, radius);
  return {{"path", JsonText(page.path)},
          {"loads", std::move(loads)},
          {"push_bytes", JsonNumber(delivery.push_bytes)},
          {"pull_bytes", JsonNumber(delivery.pull_bytes)},
          {"unicast_bytes", JsonNumber(delivery.unicast_bytes)},
          {"push_radius", radius},
          {"best_tier", best ? json::value(*best) : json::value()}};
}

std::string TiersJson(const Hierarchy& hierarchy) {
  json::array tiers;
  for (const Tier& tier : hierarchy.tiers) {
    tiers.push_back({{"name", JsonText(tier.name)},
                     {"caches", JsonNumber(hierarchy.NodesAt(tiers.size()))},
                     {"delay", tier.delay}});
  }
  json::array pages;
  for (const TieredPage& page : hierarchy.pages)
    pages.push_back(PageJson(hierarchy, page));
  return SerializeJson(
      json::object{{"tiers", std::move(tiers)},
                   {"caching", CostJson(CostWithCaching(hierarchy))},
                   {"replication", CostJson(CostWithReplication(hierarchy))},
                   {"pull_radius", PullRadius(hierarchy)},
                   {"pages", std::move(pages)}});
}

std::string PageText(const Hierarchy& hierarchy, const TieredPage& page) {
  const Delivery delivery = DeliveryOf(hierarchy, page);
  TextTable table({"<INTO", "PUSHES/S", "POLLS/S", "PULLS/S"});
  for (size_t tier = 1; tier < delivery.into.size(); ++tier) {
    const TierLoad& load = delivery.into[tier];
    table.Add({hierarchy.tiers[tier].name, Rounded(load.pushes),
               Rounded(load.polls), Rounded(load.pulls)});
  }
  const auto name_of = [&](size_t tier) {
    return Printable(hierarchy.tiers[tier].name);
  };
  const size_t radius = PushRadius(hierarchy, page);
  const std::optional<size_t> best = BestTier(hierarchy, radius);
  return absl::StrCat(
      "\n", Printable(page.path), "\n", table.ToString(),
      "Over all hops: ", Bytes(delivery.push_bytes), "/s to push, ",
      Bytes(delivery.pull_bytes), "/s to pull, and ",
      Bytes(delivery.unicast_bytes),
      "/s to pull with no caches between.\nThe push radius is ", radius, " (",
      name_of(radius), "). ",
      best ? "It is best kept at: " + name_of(*best)
           : "No tier is both current and near enough; it needs a faster path",
      ".\n");
}

std::string TiersText(const Hierarchy& hierarchy) {
  const RequestCost caching = CostWithCaching(hierarchy);
  const RequestCost replication = CostWithReplication(hierarchy);
  TextTable tiers(
      {"<TIER", "CACHES", "DELAY BELOW", "ANSWERS", "WITH REPLICAS"});
  for (size_t i = 0; i < hierarchy.tiers.size(); ++i) {
    tiers.Add({hierarchy.tiers[i].name, Rounded(hierarchy.NodesAt(i)),
               Seconds(hierarchy.tiers[i].delay), Percent(caching.served[i]),
               Percent(replication.served[i])});
  }
  TextTable costs({"<EACH REQUEST", "HOPS", "LATENCY", "BYTES OVER ALL HOPS",
                   "OF THEM UPDATES", "FAILURES"});
  for (const auto& [name, cost] :
       {std::pair{"caching", &caching}, {"with replicas", &replication}}) {
    costs.Add({name, Rounded(cost->hops), Seconds(cost->latency),
               Bytes(cost->bytes), Bytes(cost->update_bytes),
               Rounded(cost->failures)});
  }
  std::string text = absl::StrCat(
      tiers.ToString(), "\n", costs.ToString(), "\nFor a wait of at most ",
      Seconds(hierarchy.tolerable_wait), ", the pull radius is ",
      PullRadius(hierarchy), ", counted in tiers from the readers up.\n");
  for (const TieredPage& page : hierarchy.pages)
    text += PageText(hierarchy, page);
  return text;
}

absl::Status PrintTiers(const TiersConfig& config) {
  absl::StatusOr<Hierarchy> hierarchy = ReadTierFile(config.file);
  if (!hierarchy.ok()) return hierarchy.status();
  if (!config.admin.address.host.empty()) {
    if (absl::Status status = TakeDelays(config, *hierarchy); !status.ok())
      return status;
  }
  std::cout << (config.json ? TiersJson : TiersText)(*hierarchy);
  return absl::OkStatus();
}

}  // namespace

int TiersCommand(Arguments arguments) {
  TiersConfig config;
  Command command{
      .name = "freshet tiers",
      .description =
          "Works out what a tree of caches costs, and where a page is best "
          "kept. With --admin, the delays are a running server's.",
      .examples =
          "  freshet tiers tiers.toml\n"
          "  freshet tiers tiers.toml --admin 127.0.0.1:7401 --json\n"
          "The smallest file, from the server down:\n"
          "  [[tier]]\n  fan_out = 30\n  delay = \"40ms\"\n"
          "  [[tier]]\n  hit_rate = 0.9\n  failure_rate = 0.0001\n",
      .settings = {{.name = "file",
                    .placeholder = "FILE",
                    .help = "A TOML file with a [[tier]] for each depth",
                    .set = Into(&config.file, NonEmptyText),
                    .required = true,
                    .positional = true},
                   {"json", "", "Print JSON", Into(&config.json, Boolean)}}};
  for (Setting& setting : AdminSettings(config.admin))
    command.settings.push_back(std::move(setting));
  return RunCommand(command, std::move(arguments),
                    [&] { return PrintTiers(config); });
}

}  // namespace freshet
