#include "server/cluster/selection.h"

#include <string>

#include "protocol/codec.h"

namespace freshet {

void Encode(const Selector& selector, v1::Selection* wire) {
  for (const Url& url : selector.urls) Encode(url, wire->add_urls());
  for (const Url& prefix : selector.prefixes)
    Encode(prefix, wire->add_prefixes());
  wire->mutable_tags()->Assign(selector.tags.begin(), selector.tags.end());
  wire->set_host(selector.host);
  wire->set_site(selector.site);
  wire->set_webhook(selector.webhook);
  if (!selector.ban) return;
  v1::Selection::Ban& ban = *wire->mutable_ban();
  ban.set_host(selector.ban->host.expression());
  ban.set_target(selector.ban->target.expression());
  ban.set_tags(selector.ban->tags.expression());
  ban.set_content_type(selector.ban->content_type.expression());
}

absl::StatusOr<Selector> Decode(const v1::Selection& wire) {
  Selector selector{.tags = {wire.tags().begin(), wire.tags().end()},
                    .host = wire.host(),
                    .site = wire.site(),
                    .webhook = wire.webhook()};
  for (const v1::Url& url : wire.urls())
    selector.urls.push_back({url.host(), url.target()});
  for (const v1::Url& url : wire.prefixes())
    selector.prefixes.push_back({url.host(), url.target()});
  if (!wire.has_ban()) return selector;
  absl::Status status;
  const auto compiled = [&](const std::string& expression) {
    const absl::StatusOr<Pattern> pattern = Pattern::Compile(expression);
    status.Update(pattern.status());
    return pattern.value_or(Pattern());
  };
  const v1::Selection::Ban& ban = wire.ban();
  selector.ban = Ban{compiled(ban.host()), compiled(ban.target()),
                     compiled(ban.tags()), compiled(ban.content_type())};
  if (!status.ok()) return status;
  return selector;
}

}  // namespace freshet
