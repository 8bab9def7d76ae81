#include "origin/open_fetches.h"

#include <string>
#include <utility>

#include "base/check.h"
#include "cache/keys/tags.h"

namespace freshet {

void OpenFetches::Add(Instant start, OpenFetch fetch) {
  const ObjectId id = fetch.id;
  FRESHET_CHECK(!fetches_.contains(id));
  fetches_[id] = std::move(fetch);
  not_due_.Set(id, start);
}

OpenFetch& OpenFetches::Get(ObjectId id) {
  const auto found = fetches_.find(id);
  FRESHET_CHECK(found != fetches_.end());
  return found->second;
}

OpenFetch* OpenFetches::Find(ObjectId id) {
  const auto found = fetches_.find(id);
  return found == fetches_.end() ? nullptr : &found->second;
}

Waiter& OpenFetches::Join(ObjectId id, Waiter waiter) {
  OpenFetch& fetch = Get(id);
  waiter.mark = invalidations_.next();
  waiter.is_late = fetch.is_overtaken;
  return fetch.waiters.emplace_back(std::move(waiter));
}

std::optional<ObjectId> OpenFetches::TakeDue(Instant now) {
  if (next_due() > now) return std::nullopt;
  return not_due_.PopFirst();
}

OpenFetch& OpenFetches::Start(Instant now, ObjectId id) {
  OpenFetch& fetch = Get(id);
  fetch.has_left = true;
  fetch.began = now;
  fetch.stop = {};
  fetch.mark = invalidations_.Begin();
  return fetch;
}

void OpenFetches::OnHead(ObjectId id, std::shared_ptr<Download> download) {
  OpenFetch& fetch = Get(id);
  fetch.download = std::move(download);
  downloads_.insert(id);
  CheckAgainstInvalidations(fetch, fetch.download->head());
}

void OpenFetches::Overtake(ObjectId id) {
  if (OpenFetch* fetch = Find(id); fetch != nullptr && fetch->has_left)
    fetch->is_overtaken = true;
}

void OpenFetches::OnInvalidation(const Selector& selector, Invalidation kind) {
  invalidations_.Record(selector, kind);
  if (kind != Invalidation::kPurge) return;
  for (const ObjectId id : downloads_) {
    OpenFetch& fetch = Get(id);
    CheckAgainstInvalidations(fetch, fetch.download->head());
  }
}

void OpenFetches::CheckAgainstInvalidations(
    OpenFetch& fetch, const HttpResponse& response) const {
  const std::vector<std::string> tags = TagsOf(response.headers);
  const auto [has_notice, first_purge] = invalidations_.Since(
      fetch.mark,
      {fetch.url(), tags, response.headers.Get("Content-Type").value_or("")});
  fetch.missed_notice = has_notice;
  if (!first_purge) return;
  fetch.is_overtaken = true;
  for (Waiter& waiter : fetch.waiters)
    waiter.is_late |= waiter.mark > *first_purge;
}

OpenFetch OpenFetches::Finish(ObjectId id, const HttpResponse* response) {
  OpenFetch fetch = std::move(Get(id));
  fetches_.erase(id);
  downloads_.erase(id);
  not_due_.Set(id, kNever);
  if (!fetch.has_left) return fetch;
  if (response != nullptr) CheckAgainstInvalidations(fetch, *response);
  invalidations_.End(fetch.mark);
  return fetch;
}

}  // namespace freshet
