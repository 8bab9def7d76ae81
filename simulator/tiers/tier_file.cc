#include "simulator/tiers/tier_file.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "base/config_file.h"
#include "base/settings.h"
#include "base/text_file.h"
#include "simulator/seconds_parser.h"

namespace freshet {
namespace {

constexpr size_t kLargestFile = 1 << 20;
constexpr size_t kMostTiers = 32;
constexpr double kMostEdges = 1e12;

// "0.3" or "30%".
absl::StatusOr<double> Share(absl::string_view text) {
  const double whole = absl::ConsumeSuffix(&text, "%") ? 100 : 1;
  const absl::StatusOr<double> number =
      Number(0, whole)(absl::StripAsciiWhitespace(text));
  if (number.ok()) return *number / whole;
  return absl::InvalidArgumentError(
      "use a number from 0 to 1, or a percentage such as \"30%\"");
}

Setting Key(std::string name, Setter set, std::string fallback = "") {
  return {std::move(name), "VALUE", "", std::move(set), std::move(fallback)};
}

Setting Required(std::string help, Setting setting) {
  setting.help = std::move(help);
  setting.required = true;
  return setting;
}

Setter IntoSeconds(double* seconds) {
  return Into(seconds, SecondsWithin(0, 366 * 86400));
}

Command TierKeys(Tier& tier) {
  return {
      .name = "[[tier]]",
      .settings = {
          Key("name", Into(&tier.name, NonEmptyText)),
          Key("fan-out", Into(&tier.fan_out, Number(1, 1e9))),
          Key("delay", IntoSeconds(&tier.delay)),
          Key("hops", Into(&tier.hops, Number(0, 255))),
          Key("hit-rate",
              [&tier](absl::string_view text) {
                absl::Status status = Into(&tier.hit_rate, Share)(text);
                tier.validation_hit_rate =
                    tier.hit_rate;  // Unless the next key is given.
                return status;
              }),
          Key("validation-hit-rate", Into(&tier.validation_hit_rate, Share)),
          Key("failure-rate", Into(&tier.failure_rate, Share)),
          Key("replica-share", Into(&tier.replica_share, Share))}};
}

Command PageKeys(TieredPage& page) {
  return {.name = "[[page]]",
          .settings = {Required("the page's name",
                                Key("path", Into(&page.path, NonEmptyText))),
                       Required("its reads a second, over all edges",
                                Key("request-rate",
                                    Into(&page.request_rate, Number(0, 1e12)))),
                       Required("its changes a second",
                                Key("update-rate", Into(&page.update_rate,
                                                        Number(0, 1e12))))}};
}

// Refuses a key that would have no effect, since that shows a misreading.
// REQUIRES: there is a tier.
absl::Status CheckEffects(const ConfigTable& file) {
  absl::Status status;
  const auto refuse = [&](const ConfigTable& table, const char* key,
                          const char* why) {
    if (const auto found = table.keys.find(key); found != table.keys.end())
      status.Update(absl::InvalidArgumentError(
          absl::StrCat(found->second.source, " ", why)));
  };
  const std::vector<ConfigTable>& tiers = file.tables.at("tier");
  for (const char* key : {"hit-rate", "validation-hit-rate", "replica-share"}) {
    refuse(tiers.front(), key,
           "does not apply to the first tier, which is the server and answers "
           "all that reaches it");
  }
  refuse(tiers.back(), "fan-out",
         "counts the caches below each of a tier's, and the last tier has "
         "none; give it in the tier above");
  if (!file.keys.contains("replicated-reads")) {
    for (const ConfigTable& tier : tiers)
      refuse(tier, "replica-share", "needs replicated_reads, at the top");
  }
  if (!file.keys.contains("request-rate"))
    refuse(file, "replicated-update-rate", "needs the site's request_rate");
  return status;
}

}  // namespace

absl::StatusOr<Hierarchy> ReadTierFile(const std::string& path) {
  const absl::StatusOr<std::string> text = ReadTextFile(path, kLargestFile);
  if (!text.ok()) return text.status();
  Hierarchy hierarchy;
  const Command keys{
      .name = "a file of tiers",
      .settings =
          {Key("page-size",
               Into(&hierarchy.page_size, ByteSize(1, size_t{1} << 40)),
               "30KiB"),
           Key("validations", Into(&hierarchy.validations, Share)),
           Key("reloads", Into(&hierarchy.reloads, Share)),
           Key("request-rate",
               Into(&hierarchy.request_rate, Number(1e-9, 1e12))),
           Key("replicated-reads", Into(&hierarchy.replicated_reads, Share)),
           Key("replicated-update-rate",
               Into(&hierarchy.replicated_update_rate, Number(0, 1e12))),
           Key("max-age", IntoSeconds(&hierarchy.max_age), "1s"),
           Key("origin-latency", IntoSeconds(&hierarchy.origin_latency)),
           Key("tolerable-wait", IntoSeconds(&hierarchy.tolerable_wait),
               kUsualTolerableWait)},
      .tables = {
          {"tier", [&] { return TierKeys(hierarchy.tiers.emplace_back()); }},
          {"page", [&] { return PageKeys(hierarchy.pages.emplace_back()); }}}};
  if (absl::Status status = ApplyConfigText(keys, path, *text); !status.ok())
    return status;
  if (hierarchy.tiers.size() < 2 || hierarchy.tiers.size() > kMostTiers) {
    return absl::InvalidArgumentError(
        absl::StrCat(path, " has ", hierarchy.tiers.size(),
                     " [[tier]] tables; give from 2 to ", kMostTiers,
                     ", the server first and the edges last"));
  }
  const absl::StatusOr<ConfigTable> file = ParseConfig(path, *text);
  if (absl::Status status = file.ok() ? CheckEffects(*file) : file.status();
      !status.ok())
    return status;
  if (hierarchy.NodesAt(hierarchy.tiers.size() - 1) > kMostEdges) {
    return absl::InvalidArgumentError(
        path +
        ": the fan_outs multiply to over a trillion edges, which is the limit");
  }
  for (size_t i = 0; i < hierarchy.tiers.size(); ++i) {
    std::string& name = hierarchy.tiers[i].name;
    if (name.empty()) name = absl::StrCat("tier ", i);
  }
  return hierarchy;
}

Hierarchy MeasuredHierarchy(const json::value& status) {
  Hierarchy hierarchy{.origin_latency =
                          NumberAt(status, "origin_latency").value_or(0)};
  double so_far = 0;
  for (const json::value& delay : ArrayAt(status, "tier_delays")) {
    const double from_server =
        std::max(delay.is_number() ? delay.to_number<double>() : 0, so_far);
    hierarchy.tiers.push_back({.delay = from_server - so_far});
    so_far = from_server;
  }
  hierarchy.tiers.emplace_back();
  return hierarchy;
}

}  // namespace freshet
