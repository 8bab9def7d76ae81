#include "server/admin/webhooks.h"

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include <algorithm>
#include <array>
#include <boost/json/parse.hpp>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/check.h"
#include "base/json.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

constexpr absl::Duration kTolerance = absl::Minutes(5);
constexpr size_t kMostUrls = 1000;
constexpr size_t kLongestUrl = 2048;

// What a request's headers claim.
struct Claim {
  std::vector<std::string> keys;      // Any of these,
  std::vector<std::string> messages;  // over any of these,
  std::vector<std::string> digests;   // gives one of these.
  std::optional<absl::Time> time = std::nullopt;
};

// The value of "name=value" in a list such as "t=1, v1=abc".
absl::string_view Parameter(absl::string_view list, absl::string_view name) {
  for (absl::string_view item : absl::StrSplit(list, absl::ByAnyChar(", "))) {
    if (absl::ConsumePrefix(&item, name) && absl::ConsumePrefix(&item, "="))
      return item;
  }
  return "";
}

absl::Time TimeOf(absl::string_view count, absl::Duration unit) {
  int64_t number = 0;
  return absl::UnixEpoch() +
         (absl::SimpleAtoi(count, &number) ? number : 0) * unit;
}

std::string FromHex(absl::string_view text) {
  return std::ranges::all_of(text, absl::ascii_isxdigit)
             ? absl::HexStringToBytes(text)
             : "";
}

std::string FromBase64(absl::string_view text) {
  std::string bytes;
  return absl::Base64Unescape(text, &bytes) ||
                 absl::WebSafeBase64Unescape(text, &bytes)
             ? bytes
             : "";
}

Claim GitHubsClaim(const HttpRequest& request, absl::string_view signature,
                   const std::string& secret) {
  return {{secret}, {request.body}, {FromHex(Parameter(signature, "sha256"))}};
}

// Older releases of Ghost leave the time out of what they sign. The body is
// then JSON, and not a newer one's with its time at the end.
Claim GhostsClaim(const HttpRequest& request, absl::string_view signature,
                  const std::string& secret) {
  const absl::string_view time = Parameter(signature, "t");
  Claim claim{{secret},
              {absl::StrCat(request.body, time)},
              {FromHex(Parameter(signature, "sha256"))},
              TimeOf(time, absl::Milliseconds(1))};
  if (absl::EndsWith(request.body, "}")) claim.messages.push_back(request.body);
  return claim;
}

Claim SanitysClaim(const HttpRequest& request, absl::string_view signature,
                   const std::string& secret) {
  const absl::string_view time = Parameter(signature, "t");
  return {{secret},
          {absl::StrCat(time, ".", request.body)},
          {FromBase64(Parameter(signature, "v1"))},
          TimeOf(time, absl::Milliseconds(1))};
}

// The standard's secrets are in base64, but some senders use the text itself.
Claim StandardClaim(const HttpRequest& request, absl::string_view signature,
                    const std::string& secret) {
  const std::string time = request.headers.Joined("Webhook-Timestamp");
  Claim claim{{FromBase64(absl::StripPrefix(secret, "whsec_")), secret},
              {absl::StrCat(request.headers.Joined("Webhook-Id"), ".", time,
                            ".", request.body)},
              {},
              TimeOf(time, absl::Seconds(1))};
  // There are several while a secret is being replaced.
  for (absl::string_view one : absl::StrSplit(signature, ' ')) {
    if (absl::ConsumePrefix(&one, "v1,"))
      claim.digests.push_back(FromBase64(one));
  }
  return claim;
}

struct Sender {
  const char* signature_header;
  const char* kind;
  Claim (*claim)(const HttpRequest&, absl::string_view, const std::string&);
};

constexpr auto kSenders = std::to_array<Sender>({
    {"X-Hub-Signature-256", "a GitHub webhook", GitHubsClaim},
    {"X-Ghost-Signature", "a Ghost webhook", GhostsClaim},
    {"Sanity-Webhook-Signature", "a Sanity webhook", SanitysClaim},
    {"Webhook-Signature", "a webhook", StandardClaim},
});

const Sender* SenderOf(const Headers& webhook) {
  const auto* found = std::ranges::find_if(kSenders, [&](const Sender& sender) {
    return webhook.Has(sender.signature_header);
  });
  return found == kSenders.end() ? nullptr : found;
}

bool HasDigestOf(const Claim& claim, const std::string& key,
                 const std::string& message) {
  std::array<unsigned char, 32> digest{};
  if (key.empty() ||
      HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()),
           reinterpret_cast<const unsigned char*>(message.data()),
           message.size(), digest.data(), nullptr) == nullptr)
    return false;
  return std::ranges::any_of(claim.digests, [&](const std::string& given) {
    return given.size() == digest.size() &&
           CRYPTO_memcmp(given.data(), digest.data(), digest.size()) == 0;
  });
}

void FindUrls(absl::string_view text, std::set<Url>& urls) {
  for (absl::string_view word : absl::StrSplit(
           text, absl::ByAnyChar(" \t\r\n\"'>"), absl::SkipEmpty())) {
    word = word.substr(0, word.find('<'));
    if (urls.size() == kMostUrls) return;
    if (word.size() > kLongestUrl || (word == "/" && text != "/") ||
        (!absl::StartsWith(word, "/") && !absl::StartsWith(word, "http")))
      continue;
    if (absl::StatusOr<Url> url = ParseUrl(word); url.ok())
      urls.insert(*std::move(url));
  }
}

// With `in_text`, only those within longer text are taken, and otherwise only
// values that are one. The parser bounds the depth.
void FindUrls(const json::value& value, bool in_text, std::set<Url>& urls) {
  if (const json::string* text = value.if_string()) {
    if ((text->find(' ') != json::string::npos) == in_text)
      FindUrls(absl::string_view(text->data(), text->size()), urls);
  } else if (const json::array* array = value.if_array()) {
    for (const json::value& element : *array) FindUrls(element, in_text, urls);
  } else if (const json::object* object = value.if_object()) {
    for (const auto& member : *object) FindUrls(member.value(), in_text, urls);
  }
}

// Returns false, having taken it for plain text, if it is not JSON.
bool FindUrlsInPayload(absl::string_view payload, std::set<Url>& urls) {
  json::error_code error;
  const json::value value = json::parse({payload.data(), payload.size()}, error,
                                        {}, {.max_depth = 128});
  if (error) FindUrls(payload, urls);
  for (const bool in_text : {false, true}) FindUrls(value, in_text, urls);
  return !error;
}

}  // namespace

bool IsSigned(const Headers& webhook) { return SenderOf(webhook) != nullptr; }

absl::Status CheckSignature(const HttpRequest& webhook,
                            absl::string_view secret, absl::Time now) {
  const Sender* sender = SenderOf(webhook.headers);
  FRESHET_CHECK(sender != nullptr);
  const Claim claim =
      sender->claim(webhook, webhook.headers.Joined(sender->signature_header),
                    std::string(secret));
  bool is_genuine = false;
  for (const std::string& key : claim.keys) {
    for (const std::string& message : claim.messages)
      is_genuine |= HasDigestOf(claim, key, message);
  }
  if (!is_genuine)
    return absl::PermissionDeniedError(
        absl::StrCat("the signature in ", sender->signature_header,
                     " was not made with the server's --webhook-secret"));
  if (claim.time && absl::AbsDuration(now - *claim.time) > kTolerance)
    return absl::PermissionDeniedError(
        "the signature is stale: its time is over 5 minutes from the server's");
  return absl::OkStatus();
}

absl::StatusOr<Selector> ReadWebhook(const HttpRequest& webhook) {
  const std::string type = webhook.headers.Joined("Content-Type");
  std::set<Url> urls;
  if (!FindUrlsInPayload(webhook.body, urls) && !webhook.body.empty()) {
    if (absl::StrContains(type, "json"))
      return absl::InvalidArgumentError(
          "the body is not valid JSON, or nests more than 128 deep");
    for (absl::string_view field : absl::StrSplit(webhook.body, '&')) {
      field.remove_prefix(field.find('=') + 1);
      if (absl::StrContains(type, "form-urlencoded"))
        FindUrlsInPayload(
            PercentDecoded(absl::StrReplaceAll(field, {{"+", " "}})), urls);
    }
  }
  const Sender* sender = SenderOf(webhook.headers);
  Selector selector{.urls = {urls.begin(), urls.end()},
                    .webhook = sender != nullptr ? sender->kind : "a webhook"};
  // GitHub sends stars and comments to the same address as deploys.
  if (const std::string event = webhook.headers.Joined("X-GitHub-Event");
      IsToken(event))
    absl::StrAppend(&selector.webhook, " for ", event.substr(0, 40));
  return selector;
}

}  // namespace freshet
