// A page is at "pages/NAME", and its body at "bodies/NAME" followed by an id
// and the number of each piece. The page's key is written last.

#include "server/cluster/etcd_pages.h"

#include <functional>
#include <random>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/log.h"
#include "freshet/v1/cluster.pb.h"
#include "protocol/codec.h"

namespace freshet {
namespace {

// etcd takes 1.5 MiB in a request, and 128 changes in a transaction.
constexpr size_t kPieceSize = 1 << 20;
constexpr size_t kRemovedAtOnce = 16;

// No name is a prefix of another, since a URL has no space.
std::string NameOf(const Url& url) {
  return absl::StrCat(url.target, " ", url.host, " ");
}
std::string PageKey(const Url& url) { return "pages/" + NameOf(url); }
std::string BodiesKey(const Url& url) { return "bodies/" + NameOf(url); }

absl::StatusOr<Publication> Parse(const Etcd::Entry& entry,
                                  v1::StoredPage& stored) {
  const bool is_whole = stored.ParseFromString(entry.value);
  absl::StatusOr<Headers> headers = Decode(stored.headers());
  if (!is_whole || !headers.ok())
    return absl::DataLossError(
        absl::StrCat("etcd's key ", entry.key, " is not a published page"));
  return Publication{{stored.url().host(), stored.url().target()},
                     {static_cast<int>(stored.status()), *std::move(headers)}};
}

// Returns the page's revision.
absl::StatusOr<int64_t> WritePage(
    Etcd& etcd, const Publication& publication,
    const std::pair<std::string, int64_t>& condition) {
  const auto& [url, response] = publication;
  std::random_device random;
  v1::StoredPage stored;
  Encode(url, stored.mutable_url());
  stored.set_status(response.status);
  Encode(response.headers, stored.mutable_headers());
  stored.set_body_id(absl::StrFormat("%08x%08x/", random(), random()));
  stored.set_body_size(response.body.size());

  const Etcd::Transaction::Range all = Etcd::Below(BodiesKey(url));
  const Etcd::Transaction::Range ours =
      Etcd::Below(BodiesKey(url) + stored.body_id());
  Etcd::Transaction transaction{.conditions = {condition}};
  for (size_t offset = 0;; offset += kPieceSize) {
    transaction.puts = {
        {absl::StrFormat("%s%04d", ours.from, offset / kPieceSize),
         response.body.substr(offset, kPieceSize)}};
    if (offset + kPieceSize >= response.body.size()) break;
    const absl::Status status = etcd.Commit(transaction).status();
    if (absl::IsResourceExhausted(status))
      etcd.Commit({.deletions = {ours}}).IgnoreError();
    if (!status.ok()) return status;
  }
  transaction.puts.push_back({PageKey(url), stored.SerializeAsString()});
  transaction.puts.push_back({kPublishesKey, ""});
  transaction.deletions = {{all.from, ours.from}, {ours.to, all.to}};
  absl::StatusOr<int64_t> revision = etcd.Commit(transaction);
  // A full etcd may have applied it all the same. Without a page, no purge
  // could name the pieces.
  if (absl::IsResourceExhausted(revision.status()))
    etcd.Commit({.conditions = {{PageKey(url), 0}}, .deletions = {ours}})
        .IgnoreError();
  return revision;
}

std::vector<Etcd::Transaction::Range> KeysOf(const Url& url) {
  return {Etcd::Below(PageKey(url)), Etcd::Below(BodiesKey(url))};
}

// `present` is the revision that the page has in etcd, or zero.
absl::Status PutBack(Etcd& etcd, PageLedger& ledger, const Url& url,
                     const PageLedger::Entry& entry, int64_t present) {
  const std::pair condition(PageKey(url), present);
  if (entry.content) {
    const absl::StatusOr<int64_t> revision =
        WritePage(etcd, {url, *entry.content}, condition);
    if (revision.ok()) ledger.OnRead(url, *revision, *entry.content);
    return revision.status();
  }
  if (entry.revision != 0)
    LogWarning(url.ToString(),
               " was lost when etcd was restored; publish it again");
  return etcd.Commit({.conditions = {condition}, .deletions = KeysOf(url)})
      .status();
}

}  // namespace

absl::StatusOr<std::vector<EtcdPages::Listed>> EtcdPages::List(
    Etcd& etcd, const std::function<absl::Status()>& between) {
  constexpr size_t kListedAtOnce = 500;
  std::vector<Listed> pages;
  for (std::string last;;) {
    const absl::StatusOr<std::vector<Etcd::Entry>> entries =
        etcd.List("pages/", kListedAtOnce, last);
    if (!entries.ok()) return entries.status();
    for (const Etcd::Entry& entry : *entries) {
      v1::StoredPage stored;
      absl::StatusOr<Publication> page = Parse(entry, stored);
      if (!page.ok()) return page.status();
      pages.push_back({*std::move(page), entry.modified});
    }
    if (entries->size() < kListedAtOnce) return pages;
    last = entries->back().key;
    if (absl::Status status = between(); !status.ok()) return status;
  }
}

absl::Status EtcdPages::Repair(Etcd& etcd, PageLedger& ledger, Restore restore,
                               const std::function<absl::Status()>& between) {
  PageLedger::Pages expected = ledger.All();
  const absl::StatusOr<std::vector<Listed>> listed = List(etcd, between);
  if (!listed.ok()) return listed.status();
  std::map<Url, int64_t> present;
  for (const auto& [page, revision] : *listed) {
    present[page.url] = revision;
    if (expected.Owns(page.url)) expected.entries.try_emplace(page.url);
  }
  for (auto& [url, entry] : expected.entries) {
    const int64_t revision = present[url];
    if (revision == entry.revision || revision > restore.revision) continue;
    if (revision == 0 && restore.others_may_have_purged)
      entry.content = nullptr;
    absl::Status status = PutBack(etcd, ledger, url, entry, revision);
    // It has been published or purged meanwhile.
    if (status.ok() || absl::IsAborted(status)) status = between();
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

void EtcdPages::SetView(View view, std::optional<size_t> own_index) {
  const std::lock_guard lock(mutex_);
  view_ = std::move(view);
  own_index_ = own_index;
}

absl::StatusOr<std::pair<std::string, int64_t>> EtcdPages::FenceFor(
    const Url& url) {
  const std::lock_guard lock(mutex_);
  if (view_.OwnerOf(url.target) != own_index_)
    return absl::AbortedError("the page has moved to another server");
  return std::pair<std::string, int64_t>(kViewKey, view_.revision());
}

absl::Status EtcdPages::Put(const Publication& publication) {
  const auto fence = FenceFor(publication.url);
  if (!fence.ok()) return fence.status();
  const absl::StatusOr<int64_t> revision =
      WritePage(*etcd_, publication, *fence);
  if (revision.ok())
    ledger_->OnWritten(publication.url, *revision, publication.response);
  return revision.status();
}

absl::Status EtcdPages::PutIfAbsent(const Publication& publication) {
  absl::Status status =
      WritePage(*etcd_, publication, {PageKey(publication.url), 0}).status();
  if (!absl::IsAborted(status)) return status;
  const absl::StatusOr<HttpResponse> theirs = Get(publication.url);
  if (!theirs.ok()) return theirs.status();
  const HttpResponse& ours = publication.response;
  return theirs->status == ours.status && theirs->headers == ours.headers &&
                 theirs->body == ours.body
             ? absl::OkStatus()
             : absl::AlreadyExistsError("the cluster has another page there");
}

absl::Status EtcdPages::Remove(const std::vector<Url>& urls) {
  Etcd::Transaction transaction;
  for (size_t i = 0; i < urls.size(); ++i) {
    const auto fence = FenceFor(urls[i]);
    if (!fence.ok()) return fence.status();
    if (transaction.conditions.empty()) transaction.conditions = {*fence};
    ledger_->OnRemoved(urls[i]);
    std::ranges::move(KeysOf(urls[i]),
                      std::back_inserter(transaction.deletions));
    if ((i + 1) % kRemovedAtOnce != 0 && i + 1 < urls.size()) continue;
    if (absl::Status status =
            etcd_->Commit(std::exchange(transaction, {})).status();
        !status.ok())
      return status;
  }
  return absl::OkStatus();
}

absl::StatusOr<HttpResponse> EtcdPages::Get(const Url& url) {
  const absl::StatusOr<std::vector<Etcd::Entry>> heads =
      etcd_->List(PageKey(url));
  if (!heads.ok()) return heads.status();
  // etcd has been restored, and the page is not yet repaired.
  if (const PageLedger::Entry known = ledger_->Find(url);
      (heads->empty() ? 0 : heads->front().modified) < known.revision) {
    if (known.content) return *known.content;
    return absl::UnavailableError(
        "etcd has gone back to before its last version");
  }
  if (heads->empty()) return absl::NotFoundError("it is no longer published");
  v1::StoredPage stored;
  absl::StatusOr<Publication> page = Parse(heads->front(), stored);
  if (!page.ok()) return page.status();
  const absl::StatusOr<std::vector<Etcd::Entry>> pieces =
      etcd_->List(BodiesKey(url) + stored.body_id());
  if (!pieces.ok()) return pieces.status();
  for (const Etcd::Entry& piece : *pieces) page->response.body += piece.value;
  if (page->response.body.size() != stored.body_size())
    return absl::UnavailableError("it was replaced while it was read");
  ledger_->OnRead(url, heads->front().modified, page->response);
  return std::move(page->response);
}

}  // namespace freshet
