#include "server/site/resumption.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace freshet {
namespace {

// Returns the object of a copy that the agent may keep, tracking it if need be.
std::optional<ObjectId> Recognise(Instant now, const Holding& holding,
                                  bool missed_purges,
                                  const ShardOwnership& shard,
                                  SiteObjects& objects) {
  const ObjectKey& key = holding.key;
  std::optional<ObjectId> id = objects.catalog().Find(key);
  const std::optional<uint64_t> ours =
      id ? objects.catalog().records().VersionOf(*id) : std::nullopt;
  // A purge ends a version, so one that we still have was never purged.
  if (ours == holding.version) return id;
  if (missed_purges) return std::nullopt;
  if (ours) return id;

  // Nobody can say how stale the agent's copy is.
  if (objects.RulesFor(key.url).max_stale) return std::nullopt;
  if (!id &&
      (!shard.Owns(key.url) || !objects.FitsIn(key, holding.refresh_headers)))
    return std::nullopt;
  return objects.Inherit(now, key, holding.refresh_headers);
}

}  // namespace

std::vector<SavedObject> ObjectsToSave(Instant now, const SiteObjects& objects,
                                       ObjectId first, ObjectId end) {
  // A URL that was read once stays below this, and has no evidence either.
  constexpr double kLeastReadRate = 0.05;
  const Catalog& catalog = objects.catalog();
  // The beliefs of quieter ones are kept too, but of fewer the larger the site,
  // since the file takes time to write.
  const double least_rate_with_evidence =
      1e-7 * static_cast<double>(catalog.size());
  std::vector<SavedObject> saved;
  for (ObjectId id = first; id < std::min(end, catalog.id_limit()); ++id) {
    if (!catalog.records().Has(id)) continue;
    KnownRates rates = objects.scheduler().Known(now, id);
    if (rates.request_rate < kLeastReadRate &&
        (rates.evidence.empty() ||
         rates.request_rate < least_rate_with_evidence))
      continue;
    saved.push_back({catalog.KeyOf(id), catalog.records().RefreshHeadersOf(id),
                     std::move(rates)});
  }
  return saved;
}

void RestoreObject(Instant now, const SavedObject& saved,
                   SiteObjects& objects) {
  // An earlier release may have spelt the variant another way.
  const ObjectKey key{saved.key->url, VariantOf(VaryNamesIn(saved.key->variant),
                                                saved.refresh_headers)};
  if (!objects.catalog().Find(key) &&
      objects.FitsIn(key, saved.refresh_headers))
    objects.Restore(now, key, saved.refresh_headers, saved.rates);
}

void CorrectHolding(Instant now, const Holding& holding, bool missed_purges,
                    const ShardOwnership& shard, SiteObjects& objects,
                    Outbox& agent) {
  const std::optional<ObjectId> id =
      Recognise(now, holding, missed_purges, shard, objects);
  if (!id) return agent.Revoke(holding.key);
  const ObjectState state = objects.StateOf(*id);
  agent.Assume(state.key, holding.version);
  if (state.copy && (state.copy->version != holding.version ||
                     state.retention != Retention::kServe))
    agent.Offer(state, false);
}

void OfferIfPushed(const SiteObjects& objects, ObjectId id,
                   ChildSessions& agents, AgentId agent) {
  Outbox* outbox = agents.Find(agent);
  if (outbox != nullptr && agents.IsReached(agent, objects.ReachOf(id)) &&
      !outbox->Has(objects.catalog().SerialOf(id)))
    outbox->Offer(objects.StateOf(id), true);
}

}  // namespace freshet
