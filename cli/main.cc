#include <array>
#include <iostream>
#include <string>

#include "absl/strings/str_format.h"
#include "absl/strings/string_view.h"
#include "base/log.h"
#include "base/settings.h"
#include "cli/commands.h"

namespace freshet {
namespace {

struct Subcommand {
  absl::string_view name;
  absl::string_view summary;
  int (*run)(Arguments);
};

constexpr auto kSubcommands = std::to_array<Subcommand>({
    {"demo", "Run an origin, a server and three agents, and watch them",
     DemoCommand},
    {"init", "Examine a site, and write a config for it", InitCommand},
    {"serve", "Run a server and an agent in one process", ServeCommand},
    {"plan", "Plan a table of rates for a budget", PlanCommand},
    {"simulate", "Replay an access log against Freshet and its alternatives",
     SimulateCommand},
    {"tiers", "Work out what a tree of caches costs", TiersCommand},
    {"status", "Show what is wrong, whether it helps, and what is not cached",
     StatusCommand},
    {"explain", "Show how a running server treats one URL, and why",
     ExplainCommand},
    {"notify", "Say that pages changed; edges follow within the budget",
     NotifyCommand},
    {"purge", "Remove pages from every edge now", PurgeCommand},
    {"publish", "Hand the server a page, so that no fetch is needed",
     PublishCommand},
    {"warm", "Fill the cache from pages or sitemaps, within the budget",
     WarmCommand},
    {"token", "Print the string with which an agent joins this server",
     TokenCommand},
});

std::string Usage() {
  std::string usage =
      "The freshest edges that an origin's budget can buy.\n"
      "Usage: freshet COMMAND [--help]\n\nCommands:\n";
  for (const Subcommand& subcommand : kSubcommands) {
    absl::StrAppendFormat(&usage, "  %-10s%s\n", subcommand.name,
                          subcommand.summary);
  }
  return usage +
         "\nExamples:\n"
         "  freshet demo\n"
         "  freshet init --origin http://127.0.0.1:8080 --output freshet.toml\n"
         "  freshet serve --config freshet.toml\n"
         "  freshet simulate --requests access.log --html report.html\n"
         "  freshet explain /scores\n";
}

int Main(const Arguments& arguments) {
  const std::string name = arguments.empty() ? "" : arguments[0];
  for (const Subcommand& subcommand : kSubcommands) {
    if (subcommand.name == name)
      return subcommand.run({arguments.begin() + 1, arguments.end()});
  }
  if (name == "--version") {
    std::cout << Version() << "\n";
    return 0;
  }
  if (name == "--help" || name == "-h" || name == "help") {
    std::cout << Usage();
    return 0;
  }
  if (!name.empty())
    std::cerr << "freshet: there is no command \"" << Printable(name)
              << "\"\n\n";
  std::cerr << Usage();
  return kExitUsage;
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) {
  return freshet::Main({argv + 1, argv + argc});
}
