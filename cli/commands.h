// The subcommands of `freshet`. Each takes the arguments after its name and
// returns the exit code.

#ifndef FRESHET_CLI_COMMANDS_H_
#define FRESHET_CLI_COMMANDS_H_

#include <string>
#include <vector>

namespace freshet {

using Arguments = std::vector<std::string>;

int DemoCommand(Arguments arguments);
int InitCommand(Arguments arguments);
int ServeCommand(Arguments arguments);
int PlanCommand(Arguments arguments);
int SimulateCommand(Arguments arguments);
int FragmentExperimentCommand(Arguments arguments);  // Part of simulate.
int TiersCommand(Arguments arguments);
int StatusCommand(Arguments arguments);
int ExplainCommand(Arguments arguments);
int NotifyCommand(Arguments arguments);
int PublishCommand(Arguments arguments);
int PurgeCommand(Arguments arguments);
int WarmCommand(Arguments arguments);
int TokenCommand(Arguments arguments);

// Of `freshet serve` and of the server together.
std::vector<std::string> ServeSettingNames();

}  // namespace freshet

#endif  // FRESHET_CLI_COMMANDS_H_
