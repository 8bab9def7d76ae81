#ifndef FRESHET_SERVER_CONFIG_MESSAGES_H_
#define FRESHET_SERVER_CONFIG_MESSAGES_H_

#include <string>

#include "server/server_config.h"

namespace freshet {

// What the server logs of its settings.

std::string BudgetsText(const ServerConfig& config);
// Each site's origin and budget.
std::string SitesText(const ServerConfig& config);

// For settings that are allowed, but seldom meant.
void WarnOfDoubtfulSettings(const ServerConfig& config);

}  // namespace freshet

#endif  // FRESHET_SERVER_CONFIG_MESSAGES_H_
