#ifndef FRESHET_TESTS_SUPPORT_PYTHON_CLIENT_H_
#define FRESHET_TESTS_SUPPORT_PYTHON_CLIENT_H_

#include <string>
#include <vector>

#include "tests/support/programs.h"

namespace freshet {

// Runs tests/e2e/grpc_client.py, with stubs made from control.proto alone.
class PythonClient {
 public:
  explicit PythonClient(const Address& server) : server_(server.ToString()) {
    const std::string protos = FRESHET_SOURCE_DIR "/proto/freshet/v1";
    const Finished protoc =
        RunToEnd({"protoc", "-I", protos, "--python_out=" + stubs_.PathOf(""),
                  "--grpc_out=" + stubs_.PathOf(""),
                  "--plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin",
                  protos + "/control.proto"});
    if (protoc.exit_code != 0) throw std::runtime_error(protoc.output);
  }

  // Returns the reply, or the error's code and text.
  std::string Call(const std::string& method, const std::string& argument,
                   const std::string& token = "") const {
    return RunToEnd({"/usr/bin/python3",
                     FRESHET_SOURCE_DIR "/tests/e2e/grpc_client.py", server_,
                     method, argument, token},
                    {"PYTHONPATH=" + stubs_.PathOf("")})
        .output;
  }

 private:
  Scratch stubs_;
  std::string server_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_PYTHON_CLIENT_H_
