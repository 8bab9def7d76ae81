#ifndef FRESHET_PROTOCOL_RULES_CODEC_H_
#define FRESHET_PROTOCOL_RULES_CODEC_H_

#include "absl/status/statusor.h"
#include "cache/rules/site_table.h"
#include "protocol/codec.h"

namespace freshet {

// As in codec.h, for the sites and their rules. Of a route, only what agents
// apply is sent.
void Encode(const SiteTable& sites, v1::Rules* wire);
absl::StatusOr<SiteTable> Decode(const v1::Rules& wire);

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_RULES_CODEC_H_
