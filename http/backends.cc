#include "http/backends.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr Duration kFollowGap = std::chrono::seconds(1);
constexpr size_t kPagesThatTakeOut = 3;
constexpr int kMostDoublings = 4;

Duration WaitAfter(int times_out) {
  return std::chrono::milliseconds(250) * (1 << times_out);
}

}  // namespace

Backend::Backend(EventLoop& loop, const HttpClientOptions& options,
                 const BaseUrl& its_url, const std::string& ip)
    : url(its_url),
      name(absl::StrCat(BaseUrl{url.tls, url.address}.ToString(),
                        ip.empty() ? "" : " at ", ip)),
      dialer(loop, ip.empty() ? url.address : Address{ip, url.address.port},
             options.look_up),
      tls_peers(options.host.empty() ? url.address.host
                                     : std::string(HostName(options.host))) {}

Backends::Backends(EventLoop& loop, const HttpClientOptions& options)
    : loop_(loop), options_(options) {
  named_.push_back({std::make_shared<Backend>(loop, options, options.server)});
  for (const BaseUrl& url : options.backends)
    named_.push_back({std::make_shared<Backend>(loop, options, url)});
  FollowNames();
}

void Backends::FollowNames() {
  all_.clear();
  for (auto& [whole, by_address] : named_) {
    const IpAddresses addresses = whole->dialer.Peers();
    const std::vector<std::shared_ptr<Backend>> before =
        std::exchange(by_address, {});
    for (const std::string& ip :
         addresses.size() > 1 ? addresses : IpAddresses()) {
      const auto known = std::ranges::find_if(before, [&](const auto& one) {
        return one->name.ends_with(" at " + ip);
      });
      by_address.push_back(
          known != before.end()
              ? *known
              : std::make_shared<Backend>(loop_, options_, whole->url, ip));
    }
    all_.insert(all_.end(), by_address.begin(), by_address.end());
    if (by_address.empty()) all_.push_back(whole);
  }
}

std::shared_ptr<Backend> Backends::Choose(
    absl::Span<const std::shared_ptr<Backend>> tried) {
  const Instant now = Now();
  if (now > followed_at_ + kFollowGap) {
    followed_at_ = now;
    FollowNames();
  }
  const auto rank = [&](const Backend& backend) {
    return std::pair(backend.times_out > 0 && now < backend.retry_at,
                     backend.in_flight);
  };
  std::shared_ptr<Backend> best;
  // Equals take turns.
  turn_ += tried.empty() ? 1 : 0;
  for (size_t index = 0; index < all_.size(); ++index) {
    const std::shared_ptr<Backend>& backend =
        all_[(turn_ + index) % all_.size()];
    if (std::ranges::count(tried, backend) == 0 &&
        (!best || rank(*backend) < rank(*best)))
      best = backend;
  }
  return best;
}

void Backends::OnTry(Backend& backend) {
  if (backend.times_out > 0)
    backend.retry_at = Now() + WaitAfter(backend.times_out);
}

void Backends::OnSuccess(Backend& backend) const {
  backend.failed_pages.clear();
  if (std::exchange(backend.times_out, 0) > 0 && size() > 1)
    LogInfo("the backend ", backend.name, " is back");
}

void Backends::OnWriteServed(size_t page) const {
  constexpr size_t kNoPage = 0;
  for (const auto& backend : all_)
    std::ranges::replace(backend->failed_pages, page, kNoPage);
}

void Backends::OnUnreachable(Backend& backend,
                             const absl::Status& cause) const {
  if (backend.times_out == 0 && size() > 1)
    LogWarning("the backend ", backend.name,
               " is taken out: ", cause.message());
  backend.times_out = std::min(backend.times_out + 1, kMostDoublings);
  OnTry(backend);
}

void Backends::OnFailure(Backend& backend, size_t page,
                         const absl::Status& cause) const {
  std::vector<size_t>& pages = backend.failed_pages;
  if (pages.size() < kPagesThatTakeOut && std::ranges::count(pages, page) == 0)
    pages.push_back(page);
  if (pages.size() == kPagesThatTakeOut && size() > 1)
    OnUnreachable(backend, cause);
}

std::vector<BackendReport> Backends::Report() const {
  std::vector<BackendReport> reports;
  reports.reserve(all_.size());
  for (const auto& backend : all_)
    reports.push_back(
        {backend->name, backend->times_out == 0, backend->in_flight});
  return reports;
}

}  // namespace freshet
