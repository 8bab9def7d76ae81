#ifndef FRESHET_TESTS_BENCH_SCRIPTED_ORIGIN_H_
#define FRESHET_TESTS_BENCH_SCRIPTED_ORIGIN_H_

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "http/server.h"
#include "tests/support/programs.h"

namespace freshet {

// Answers every request at once, on a thread of its own.
class ScriptedOrigin {
 public:
  explicit ScriptedOrigin(
      std::function<HttpResponse(const std::string& target)> answer) {
    server_ = OrThrow(HttpServer::Listen(
        {&thread_.loop()},
        {.address = {"127.0.0.1", 0},
         .handler = [answer = std::move(answer)](IncomingRequest incoming,
                                                 const Responder& responder) {
           responder.Send(answer(std::string(incoming.request.target)));
         }}));
  }
  ~ScriptedOrigin() { thread_.Join(); }

  BaseUrl url() const { return {.address = server_->address()}; }

 private:
  LoopThread thread_;
  std::unique_ptr<HttpServer> server_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_SCRIPTED_ORIGIN_H_
