#include "server/store/persistence.h"

#include <optional>

#include "absl/status/status.h"
#include "base/check.h"
#include "cache/keys/tags.h"

namespace freshet {
namespace {

// Publishers that outrun the disk are told so, and do not fill the memory.
constexpr size_t kMaxQueuedBytes = 256 << 20;

PageStore& PagesOf(PageStore* own, std::optional<StateStore>& store) {
  FRESHET_CHECK(own != nullptr || store.has_value());
  return own != nullptr ? *own : *store;
}

}  // namespace

Persistence::Persistence(EventLoop& loop, std::optional<StateStore> store,
                         std::shared_ptr<PageStore> pages)
    : loop_(loop),
      store_(std::move(store)),
      own_pages_(std::move(pages)),
      pages_(PagesOf(own_pages_.get(), store_)) {}

void Persistence::ReplaceIndex(const std::vector<Publication>& published) {
  index_.clear();
  unremoved_.clear();
  for (const auto& [url, response] : published) Index(url, response.headers);
}

Persistence::~Persistence() {
  thread_.Call([] {});
}

void Persistence::Index(const Url& url, const Headers& headers) {
  index_[KeyOf(url)] = {TagsOf(headers), headers.Joined("Content-Type")};
}

void Persistence::Write(std::function<absl::Status()> work, Done done) {
  thread_.loop().Post([this, work = std::move(work), done = std::move(done)] {
    loop_.Post([done, status = work()] { done(status); });
  });
}

void Persistence::Report(const absl::Status& status) {
  if (!status.ok()) warning_.Log(Now(), status.message());
}

void Persistence::Publish(Publication publication, Done done) {
  const size_t bytes = publication.response.body.size();
  if (queued_bytes_ + bytes > kMaxQueuedBytes) {
    return done(
        absl::UnavailableError("too much is waiting for the disk; try again"));
  }
  queued_bytes_ += bytes;
  const auto queued =
      std::make_shared<QueuedPublish>(QueuedPublish{std::move(publication)});
  queued_.push_back(queued);
  Write(
      [this, queued] {
        absl::Status status = pages_.Put(queued->page);
        queued->is_written = status.ok();
        return status;
      },
      [this, queued, bytes,
       done = std::move(done)](const absl::Status& status) {
        queued_.pop_front();
        queued_bytes_ -= bytes;
        Report(status);
        if (status.ok()) {
          Index(queued->page.url, queued->page.response.headers);
          unremoved_.erase(KeyOf(queued->page.url));
        }
        done(status);
      });
}

bool Persistence::Fetch(const Url& url, bool is_on_main_site,
                        const HttpClient::Callback& done) {
  if (index_.empty()) return false;
  auto found =
      index_.find(KeyOf({std::string(HostName(url.host)), url.target}));
  if (found == index_.end() && is_on_main_site)
    found = index_.find(KeyOf({"", url.target}));
  if (found == index_.end()) return false;
  thread_.loop().Post([this, done, page = found->first.second] {
    loop_.Post([done, response = pages_.Get(page)]() mutable {
      done(std::move(response));
    });
  });
  return true;
}

std::vector<Url> Persistence::Select(const PageIndex& index,
                                     const Selector& selector) {
  std::vector<Url> urls;
  selector.ForEachByTarget(
      index, [](const std::string& target) { return std::pair(target, Url()); },
      [](const auto& entry) -> absl::string_view { return entry.first.first; },
      [&](const auto& entry, absl::string_view host) {
        const Url& url = entry.first.second;
        if (url.host.empty() || IsOnHost(url, host)) urls.push_back(url);
        return true;
      });
  if (selector.DependsOnResponse()) {
    // A page for every host is on whichever the selector asks for.
    Selector on_any_host = selector;
    on_any_host.host.clear();
    if (on_any_host.ban) on_any_host.ban->host = {};
    for (const auto& [key, facts] : index) {
      const Url& url = key.second;
      if ((url.host.empty() ? on_any_host : selector)
              .MatchesResponse({url, facts.tags, facts.content_type})) {
        urls.push_back(url);
      }
    }
  }
  return urls;
}

std::vector<Url> Persistence::Unpublish(
    const Selector& selector, absl::FunctionRef<bool(const Url&)> is_on_site,
    Done done) {
  for (const Url& url : Select(index_, selector)) {
    if (is_on_site(url)) unremoved_.insert(index_.extract(KeyOf(url)));
  }
  std::vector<Url> named = Select(unremoved_, selector);
  std::erase_if(named, std::not_fn(is_on_site));
  if (named.empty()) {
    done(absl::OkStatus());
    return named;
  }
  Write(
      [this, urls = absl::flat_hash_set<Url>(named.begin(), named.end()),
       ahead = queued_]() mutable {
        for (const auto& publish : ahead) {
          if (publish->is_written) urls.erase(publish->page.url);
        }
        return pages_.Remove({urls.begin(), urls.end()});
      },
      [this, named, done = std::move(done)](const absl::Status& status) {
        if (status.ok()) {
          for (const Url& url : named) unremoved_.erase(KeyOf(url));
        }
        done(status);
      });
  return named;
}

void Persistence::SaveLastPurge(uint64_t number, std::function<void()> done) {
  newest_purge_ = number;
  // One write covers all the purges that are waiting.
  Write(
      [this, number] {
        if (!store_ || saved_purge_ >= number) return absl::OkStatus();
        const uint64_t newest = newest_purge_;
        absl::Status status = store_->SaveLastPurge(newest);
        if (status.ok()) saved_purge_ = newest;
        return status;
      },
      [this, done = std::move(done)](const absl::Status& status) {
        Report(status);
        done();
      });
}

void Persistence::SaveObjects(std::vector<SavedObject> objects) {
  if (!store_) return;
  Write([this, objects = std::move(
                   objects)] { return store_->ReplaceObjects(objects); },
        [this](const absl::Status& status) { Report(status); });
}

}  // namespace freshet
