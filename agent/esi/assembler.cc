#include "agent/esi/assembler.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "agent/serve/withheld_parts.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/variant.h"
#include "cache/rules/directives.h"

namespace freshet {
namespace {

bool IsReadersHost(const Url& url, const HttpRequest& reader) {
  return absl::EqualsIgnoreCase(url.host,
                                reader.headers.Get("Host").value_or(""));
}

}  // namespace

std::shared_ptr<const StoredCopy> PersonalCopy(HttpResponse response,
                                               const RouteRules& rules) {
  return std::make_shared<StoredCopy>(
      Copy{.status = response.status,
           .headers = response.headers,
           .body = std::make_shared<std::string>(std::move(response.body)),
           .born = Now(),
           .is_template = IsEsiTemplate(response.headers, rules)});
}

HttpRequest PersonalRequest(const Url& url, const HttpRequest& reader) {
  HttpRequest request{.target = url.target,
                      .headers = SharedHeaders(reader.headers)};
  RemoveKeyHeaders(request.headers);
  if (!url.host.empty()) request.headers.Add("Host", url.host);
  AnnounceCapabilities(request.headers);
  if (!IsReadersHost(url, reader)) return request;
  for (const auto& [name, value] : reader.headers) {
    if (IsOneOf(name, {"Cookie", "Authorization"}))
      request.headers.Add(name, value);
  }
  return request;
}

struct Assembler::Job {
  Job(RequestRef reader, std::shared_ptr<const StoredCopy> page)
      : reader(std::move(reader)),
        assembly(this->reader->url, std::move(page)) {}

  const RequestRef reader;
  PageAssembly assembly;
  bool is_answered = false;
};

void Assembler::Serve(const RequestRef& request,
                      std::shared_ptr<const StoredCopy> page) {
  if (!page->copy().is_template) return copies_.Send(request, page);
  has_seen_template_ = true;
  Advance(std::make_shared<Job>(request, std::move(page)));
}

void Assembler::Advance(const std::shared_ptr<Job>& job) {
  PageAssembly& assembly = job->assembly;
  while (!assembly.done()) {
    const std::vector<PageAssembly::Request> requests = assembly.TakeRequests();
    if (requests.empty()) {
      // A page whose reader waits for a fragment is no hit.
      job->reader->served = std::max(job->reader->served, Served::kPulled);
      return;
    }
    for (const PageAssembly::Request request : requests) Read(job, request);
  }
  if (std::exchange(job->is_answered, true) ||
      job->reader->departure.stop_requested())
    return;
  if (!assembly.status().ok() || assembly.is_degraded())
    tally_.NoteObstacle(assembly.url(), Reason::kEsi,
                        assembly.status().ok() ? assembly.first_failure()
                                               : assembly.status().message());
  if (!assembly.status().ok())
    return writer_.SendFailure(*job->reader, Reason::kEsi, assembly.status());
  copies_.Send(job->reader, pages_.Finish(assembly));
}

void Assembler::Read(const std::shared_ptr<Job>& job,
                     PageAssembly::Request request) {
  Url url = *request.url;
  const RouteRules& rules = cache_.RulesFor(url);
  const bool has_credentials =
      CredentialsIn(job->reader->http.headers, rules) != Reason::kNone;
  rules.StripIgnoredQuery(url.target);
  if (rules.Bypasses(url.target))
    return Take(job, request, has_credentials,
                {.status = {.detail = Reason::kRoute}});
  // The fragment's route may key on other cookies than the page's.
  std::optional<Headers> rekeyed;
  if (job->reader->http.headers.Has("Cookie")) {
    rekeyed = job->reader->http.headers;
    if (!IsReadersHost(url, job->reader->http)) rekeyed->Remove("Cookie");
    AddKeyHeaders(*rekeyed, rules);
  }
  const Headers& headers = rekeyed ? *rekeyed : job->reader->http.headers;
  if (auto stored = cache_.FindHit(Now(), url, headers).stored) {
    return Take(job, request, has_credentials,
                {.kind = ReadResult::Kind::kCopy, .stored = std::move(stored)});
  }
  std::optional<ReadResult> result =
      cache_.Read(url, headers,
                  [=, this](ReadResult late) {
                    Take(job, request, has_credentials, std::move(late));
                    Advance(job);
                  },
                  {.departure = job->reader->departure});
  if (result) Take(job, request, has_credentials, *std::move(result));
}

void Assembler::Take(const std::shared_ptr<Job>& job,
                     PageAssembly::Request request, bool has_credentials,
                     ReadResult result) {
  const Headers& headers = job->reader->http.headers;
  const RouteRules& rules = cache_.RulesFor(*request.url);
  if (result.stored && has_credentials &&
      !SuitsEveryReader(result.stored->copy()))
    result = {.status = {.detail = CredentialsIn(headers, rules)}};
  if (const Reason reason = ReasonToAskForFragment(headers, rules, result);
      reason != Reason::kNone)
    result = {.status = {.detail = reason}};
  if (result.kind == ReadResult::Kind::kCopy) {
    return job->assembly.Supply(request.id, std::move(result.stored));
  }
  if (result.status.detail != Reason::kNone)
    tally_.CountUncached(*request.url, result.status.detail);
  // Asking the origin directly must not undo --shed.
  if (result.kind == ReadResult::Kind::kResponse &&
      (!has_credentials || result.status.detail == Reason::kShed)) {
    return SupplyPersonal(*job, request, std::move(result.response));
  }
  const absl::StatusOr<const HttpClient*> origin =
      origins_.For(cache_.sites(), request.url->host);
  if (!origin.ok()) return job->assembly.Supply(request.id, nullptr);
  FetchPersonal(**origin, *request.url, *job->reader,
                [=, this](absl::StatusOr<HttpResponse> response) {
                  if (response.ok()) {
                    SupplyPersonal(*job, request, *std::move(response));
                  } else {
                    job->assembly.Supply(request.id, nullptr);
                  }
                  Advance(job);
                });
}

void Assembler::FetchPersonal(const HttpClient& origin, const Url& url,
                              const ReaderRequest& reader,
                              const HttpClient::Callback& done) {
  const HttpRequest request = PersonalRequest(url, reader.http);
  const FetchRules& site = cache_.SiteRulesFor(url);
  cache_.AskPermit(
      url, request.headers, site,
      [=, this, &origin,
       limits = FetchLimits{kMaxAssembledBytes, reader.departure,
                            site.is_metered}](std::optional<Duration> wait) {
        if (wait)
          return done(absl::UnavailableError("the origin's quota is spent"));
        tally_.CountPassed(url.host);
        origin.Fetch(request, done, limits);
      });
}

void Assembler::SupplyPersonal(Job& job, PageAssembly::Request request,
                               HttpResponse response) {
  // Another site's cookies are not for this one.
  if (!IsReadersHost(*request.url, job.reader->http))
    response.headers.Remove("Set-Cookie");
  const RouteRules& rules = cache_.RulesFor(*request.url);
  job.assembly.Supply(request.id, PersonalCopy(std::move(response), rules));
}

}  // namespace freshet
