#include "agent/serve/pass_through.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/time/clock.h"
#include "agent/serve/conditional_write.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/gzip.h"
#include "cache/keys/cookies.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/variant.h"
#include "cache/rules/credential.h"
#include "cache/rules/directives.h"
#include "cache/rules/rate_limits.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

constexpr size_t kLargestSearched = 16 << 20;

// Whether it is text that can be held whole, to be searched for the key.
bool IsSearchable(const HttpRequest& request, const HttpResponse& head) {
  size_t length = 0;
  const bool has_length =
      absl::SimpleAtoi(head.headers.Joined("Content-Length"), &length);
  return request.method != "HEAD" && StatusAllowsBody(head.status) &&
         MayEchoCredential(head.headers) &&
         (has_length ? length <= kLargestSearched
                     : !IsEventStream(head.headers));
}

bool MayBeNewer(const Headers& response,
                const std::vector<std::shared_ptr<const StoredCopy>>& held) {
  const char* validator = response.Has("ETag") ? "ETag" : "Last-Modified";
  return !held.empty() && std::ranges::none_of(held, [&](const auto& stored) {
    return response.Has(validator) &&
           response.Get(validator) == stored->copy().headers.Get(validator);
  });
}

}  // namespace

void PassThrough::Forward(const RequestRef& request) {
  if (!request->http.headers.Has("If-Match")) return Send(request);
  TranslateIfMatch(cache_, request, [this, request] { Send(request); });
}

void PassThrough::Send(const RequestRef& request) {
  const absl::StatusOr<const HttpClient*> origin =
      origins_.For(cache_.sites(), request->url.host);
  if (!origin.ok()) return writer_.RefuseHost(*request, origin.status());
  const HttpRequest& http = request->http;
  // A few more lines will follow.
  HttpRequest forwarded{http.method, http.target, Headers(http.headers, 4, 128),
                        http.body};
  RemoveKeyHeaders(forwarded.headers);
  AnnounceCapabilities(forwarded.headers);
  // The response may be a template, and gzip is all that we can undo.
  const std::optional<Esi> esi = request->rules.esi;
  if ((esi ? esi != Esi::kNothing : assembler_.has_seen_template()) &&
      forwarded.headers.Has("Accept-Encoding")) {
    forwarded.headers.Set("Accept-Encoding",
                          AcceptsGzip(forwarded.headers) ? "gzip" : "identity");
  }
  const FetchRules& site = cache_.SiteRulesFor(request->url);
  if (!site.is_metered)
    return SendTo(**origin, request, std::move(forwarded), false);
  // A read that only its answer keeps from being shared is the shared fetch
  // over again. TRACE would only echo the key.
  if (site.credential != Headers() && http.method != "TRACE" &&
      (request->may_be_shared || request->rules.send_credential == true)) {
    AddCredential(request->credential = site.credential, forwarded.headers);
    // The answer is searched for the key, so it must be plain and whole.
    forwarded.headers.Remove("Accept-Encoding");
    forwarded.headers.Remove("Range");
  }
  // The answer to a reader's own key is about that key's limit.
  request->tells_of_our_limit = IsOnOurAccount(forwarded.headers, site) &&
                                !http.headers.Has("Authorization");
  cache_.AskPermit(request->url, forwarded.headers, site,
                   [=, this, client = *origin](std::optional<Duration> wait) {
                     if (request->departure.stop_requested()) return;
                     if (wait) return writer_.RefuseForQuota(*request, *wait);
                     SendTo(*client, request, forwarded, true);
                   });
}

void PassThrough::SendTo(const HttpClient& origin, const RequestRef& request,
                         HttpRequest forwarded, bool is_counted) {
  tally_.CountPassed(request->url.host);
  request->responder.Forward({.client = &origin,
                              .request = std::move(forwarded),
                              .on_response =
                                  [this, request, &origin](HttpResponse& head) {
                                    OnHead(request, head, origin);
                                  },
                              .on_failure =
                                  [this, request](const absl::Status& cause) {
                                    writer_.SendFailure(
                                        *request, Reason::kOriginError, cause);
                                  },
                              .is_sent_once = is_counted});
}

void PassThrough::SendWithoutCredential(const RequestRef& request) {
  request->responder.Capture(
      kLargestSearched, [this, request](absl::StatusOr<HttpResponse> response) {
        if (!response.ok())
          return writer_.SendFailure(*request, Reason::kOriginError,
                                     response.status());
        if (std::optional<std::string> hidden =
                WithoutCredential(request->credential, response->body))
          response->body = *std::move(hidden);
        writer_.SendResponse(*request, *std::move(response));
      });
}

void PassThrough::OnHead(const RequestRef& request, HttpResponse& head,
                         const HttpClient& origin) {
  if (const std::optional<Duration> pause =
          request->tells_of_our_limit ? PauseAskedBy(head, absl::Now())
                                      : std::nullopt)
    cache_.ReportPause(request->url, *pause);
  const bool had_key = request->credential != Headers();
  if (had_key) HideCredential(request->credential, head.headers);
  const bool is_template =
      !had_key && IsEsiTemplate(head.headers, request->rules);
  NoteIfShareable(*request, head, is_template);
  // The origin has recovered, and a shared fetch may have left before this one.
  // Or there was no room to send the copy, and the page has changed since.
  const Reason reason = request->status.detail;
  if (head.status < 400 &&
      (reason == Reason::kOriginError ||
       (reason == Reason::kNoRoom &&
        MayBeNewer(head.headers, cache_.PeekCopies(request->url)))))
    cache_.OnServedDirectly(request->url);
  NoteSignal(*request, head);
  std::function<void()> proceed = [responder = request->responder] {
    responder.Relay();
  };
  if (is_template && head.status != 204) {
    proceed = [this, request, head, client = &origin] {
      loop_.Post([=, this] { ReadTemplate(request, head, *client); });
    };
  } else if (had_key && IsSearchable(request->http, head)) {
    proceed = [this, request] {
      loop_.Post([=, this] { SendWithoutCredential(request); });
    };
  } else {
    writer_.PrepareHead(*request, head);
  }
  // A 412 shows that the validator which the writer got, perhaps from us, is
  // out of date.
  if (request->is_read || (head.status >= 400 && head.status != 412))
    return proceed();
  // The writer's next read, at whichever edge, must see the write.
  cache_.OnWrite(request->url, head.headers, std::move(proceed));
}

void PassThrough::NoteSignal(const ReaderRequest& request,
                             const HttpResponse& head) {
  const HttpRequest& http = request.http;
  // A redirect to the login page is a refusal too, and would teach that a save
  // changes nothing.
  const absl::string_view location = head.headers.Get("Location").value_or("");
  if (head.status >= 400 ||
      absl::StrContains(location.substr(0, location.find('?')), "login"))
    return;
  if (!request.is_read)
    return cache_.NoteWrite(request.url, http, request.rules, head);
  // A link may act too, as the one to WordPress's trash does.
  const bool may_have_acted = (head.status == 302 || head.status == 303) &&
                              absl::StrContains(request.url.target, '?');
  if (may_have_acted &&
      CredentialsIn(http.headers, request.rules) != Reason::kNone) {
    cache_.NoteWrite(request.url, http, request.rules, head);
  } else if (IsCredential(request.status.detail) &&
             absl::StrContains(head.headers.Get("Content-Type").value_or(""),
                               "html")) {
    cache_.NoteOwnRead(request.url, http.headers);
  }
}

void PassThrough::NoteIfShareable(const ReaderRequest& request,
                                  const HttpResponse& head, bool is_template) {
  using Source = CacheStatus::Source;
  const CacheStatus& status = request.status;
  const Headers& headers = request.http.headers;
  // A mark for a large body stays, since only the headers are known here. So
  // does one for a reader whose cookies may get a page that a shared fetch does
  // not.
  const bool was_hit_for_pass =
      status.source != Source::kBypass && status.source != Source::kMethod &&
      status.detail != Reason::kTooLarge && status.detail != Reason::kNoCache &&
      KeyCookiesOf(headers).empty() &&
      UnlistedCookiesIn(headers, request.rules).empty();
  const bool is_template_for_all = IsCredential(status.detail) && is_template &&
                                   !VariesOnCredentials(head.headers);
  if (!was_hit_for_pass && !is_template_for_all) return;
  if (JudgeResponse(
          head,
          {absl::Now(), {}, request.rules, request.url, SharedHeaders(headers)})
          .refusal != Reason::kNone)
    return;
  if (was_hit_for_pass) return cache_.RemoveHitForPass(request.url, headers);
  // On a site where every reader has a cookie, no other read would bring it in.
  cache_.Read(request.url, headers, [](const ReadResult& /*result*/) {});
}

void PassThrough::ReadTemplate(const RequestRef& request,
                               const HttpResponse& head,
                               const HttpClient& origin) {
  const auto assemble = [this, request](absl::StatusOr<HttpResponse> response) {
    if (!response.ok())
      return writer_.SendFailure(*request, Reason::kEsi, response.status());
    assembler_.Serve(request,
                     PersonalCopy(*std::move(response), request->rules));
  };
  const std::string& method = request->http.method;
  const bool is_whole =
      method != "HEAD" && head.status != 206 && head.status != 304 &&
      (!head.headers.Has("Content-Encoding") || IsGzipped(head.headers));
  if (is_whole || (method != "GET" && method != "HEAD"))
    return request->responder.Capture(kMaxAssembledBytes, assemble);
  // The reader's conditions, range and encodings are for the assembled page, so
  // the template is fetched again without them.
  assembler_.FetchPersonal(origin, {request->url.host, request->http.target},
                           *request, assemble);
}

}  // namespace freshet
