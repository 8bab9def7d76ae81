// How a site takes up where things were left: with what an earlier run saved,
// and with what an agent holds from an earlier session.

#ifndef FRESHET_SERVER_SITE_RESUMPTION_H_
#define FRESHET_SERVER_SITE_RESUMPTION_H_

#include <memory>
#include <vector>

#include "server/cluster/shard_ownership.h"
#include "server/site/site_objects.h"

namespace freshet {

// What outlasts a run of the server, of one object.
struct SavedObject {
  std::shared_ptr<const ObjectKey> key;
  Headers refresh_headers;
  KnownRates rates;
};

// The objects that are worth saving, among the ids from `first` up to `end`.
std::vector<SavedObject> ObjectsToSave(Instant now, const SiteObjects& objects,
                                       ObjectId first, ObjectId end);
void RestoreObject(Instant now, const SavedObject& saved, SiteObjects& objects);

// Queues what a returning agent must hear about one copy that it holds:
// nothing, a newer state, or its removal. A copy that we lack is inherited if
// it may be.
void CorrectHolding(Instant now, const Holding& holding, bool missed_purges,
                    const ShardOwnership& shard, SiteObjects& objects,
                    Outbox& agent);
// Queues the object if it is pushed to an agent that lacks it, and has not
// gone.
void OfferIfPushed(const SiteObjects& objects, ObjectId id,
                   ChildSessions& agents, AgentId agent);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_RESUMPTION_H_
