#ifndef FRESHET_SERVER_CONFIG_MESSAGES_H_
#define FRESHET_SERVER_CONFIG_MESSAGES_H_

#include <string>

#include "cache/rules/site_table.h"
#include "protocol/messages.h"
#include "server/server_config.h"

namespace freshet {

// What the server logs of its settings.

std::string BudgetsText(const ServerConfig& config);
// Each site's origin and budget.
std::string SitesText(const ServerConfig& config);

// For settings that are allowed, but seldom meant.
void WarnOfDoubtfulSettings(const ServerConfig& config);
void WarnOfForcedLifetimes(const SiteConfig& site);

// Says what an agent of an earlier release cannot do for these sites, if
// anything.
void WarnOfOldAgent(const Hello& hello, const SiteTable& sites);

}  // namespace freshet

#endif  // FRESHET_SERVER_CONFIG_MESSAGES_H_
