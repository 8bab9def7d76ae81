// The applications that have a preset, and how to tell them apart.

#ifndef FRESHET_CLI_INIT_APPLICATIONS_H_
#define FRESHET_CLI_INIT_APPLICATIONS_H_

#include <string>
#include <vector>

#include "http/message.h"

namespace freshet {

// applications.toml describes the fields.
struct Application {
  std::string name;
  std::string preset;
  std::vector<std::string> header_signs;
  std::vector<std::string> body_signs;
  std::string probe;
  std::string advice;
  bool is_edited_in_place = false;
};

const std::vector<Application>& KnownApplications();

// The application that made these responses, or null. Headers count before
// bodies, which may hold anything that an author wrote.
const Application* Recognize(const std::vector<const HttpResponse*>& responses);

}  // namespace freshet

#endif  // FRESHET_CLI_INIT_APPLICATIONS_H_
