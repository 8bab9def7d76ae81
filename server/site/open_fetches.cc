#include "server/site/open_fetches.h"

#include <string>
#include <utility>

#include "base/check.h"
#include "cache/keys/tags.h"

namespace freshet {

void OpenFetches::Add(ObjectId id, Instant start, OpenFetch fetch) {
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

std::optional<ObjectId> OpenFetches::TakeDue(Instant now) {
  if (next_due() > now) return std::nullopt;
  return not_due_.PopFirst();
}

OpenFetch& OpenFetches::Start(Instant now, ObjectId id) {
  OpenFetch& fetch = Get(id);
  fetch.has_left = true;
  fetch.began = now;
  fetch.mark = invalidations_.Begin();
  return fetch;
}

void OpenFetches::OnHead(ObjectId id, std::shared_ptr<Download> download) {
  OpenFetch& fetch = Get(id);
  fetch.download = std::move(download);
  downloads_.insert(id);
  CheckAgainstInvalidations(fetch, fetch.download->head());
}

void OpenFetches::Spoil(ObjectId id) {
  if (OpenFetch* fetch = Find(id); fetch != nullptr && fetch->has_left)
    fetch->is_spoilt = true;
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
  const Invalidation missed = invalidations_.StrongestSince(
      fetch.mark,
      {fetch.url, tags, response.headers.Get("Content-Type").value_or("")});
  fetch.is_spoilt |= missed == Invalidation::kPurge;
  fetch.missed_notice = missed == Invalidation::kNotice;
}

OpenFetch OpenFetches::Finish(ObjectId id, const HttpResponse* response) {
  OpenFetch fetch = std::move(Get(id));
  fetches_.erase(id);
  downloads_.erase(id);
  if (!fetch.has_left) return fetch;
  if (response != nullptr) CheckAgainstInvalidations(fetch, *response);
  invalidations_.End(fetch.mark);
  return fetch;
}

}  // namespace freshet
