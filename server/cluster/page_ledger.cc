#include "server/cluster/page_ledger.h"

#include <utility>

namespace freshet {
namespace {

constexpr size_t kMaxContentBytes = 32 << 20;

size_t BytesOf(const HttpResponse& content) {
  return content.body.size() + content.headers.MemoryBytes();
}

}  // namespace

void PageLedger::Reset(Pages pages) {
  const std::lock_guard lock(mutex_);
  for (auto& [url, entry] : pages_.entries) {
    const auto kept = pages.entries.find(url);
    if (kept != pages.entries.end() &&
        kept->second.revision == entry.revision) {
      kept->second.content = entry.content;
    } else {
      DropContent(entry);
    }
  }
  pages_ = std::move(pages);
  last_write_ = 0;
}

void PageLedger::DropContent(Entry& entry) {
  if (!entry.content) return;
  content_bytes_ -= BytesOf(*std::exchange(entry.content, nullptr));
  with_content_.erase(entry.revision);
}

void PageLedger::OnRead(const Url& url, int64_t revision,
                        const HttpResponse& content) {
  const std::lock_guard lock(mutex_);
  Entry& entry = pages_.entries[url];
  if (entry.revision == revision && entry.content) return;
  DropContent(entry);
  entry.revision = revision;
  // After a restore, etcd gives out revisions for the second time.
  if (!with_content_.emplace(revision, url).second) return;
  entry.content = std::make_shared<HttpResponse>(content);
  content_bytes_ += BytesOf(*entry.content);
  while (content_bytes_ > kMaxContentBytes)
    DropContent(pages_.entries.at(with_content_.begin()->second));
}

void PageLedger::OnRemoved(const Url& url) {
  const std::lock_guard lock(mutex_);
  if (auto removed = pages_.entries.extract(url)) DropContent(removed.mapped());
}

PageLedger::Entry PageLedger::Find(const Url& url) const {
  const std::lock_guard lock(mutex_);
  const auto found = pages_.entries.find(url);
  return found == pages_.entries.end() ? Entry() : found->second;
}

PageLedger::Pages PageLedger::All() const {
  const std::lock_guard lock(mutex_);
  return pages_;
}

}  // namespace freshet
