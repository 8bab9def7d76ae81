#include "tests/bench/busy_origin.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "tests/support/programs.h"

namespace freshet {

BusyOrigin::BusyOrigin(EventLoop& loop, size_t workers, Duration service_time,
                       size_t breaking_point)
    : breaking_point_(breaking_point),
      pool_(workers, [=] { return service_time; }),
      timer_(loop, [this] { SendDue(); }),
      server_(OrThrow(HttpServer::Listen(
          {&loop},
          {.address = {"127.0.0.1"},
           .handler =
               [this](IncomingRequest incoming, const Responder& responder) {
                 Handle(incoming.request.target, responder);
               },
           .max_connections = 10'000}))) {}

void BusyOrigin::Handle(const std::string& target, const Responder& responder) {
  const Instant now = Now();
  if (pool_.InFlight(now) >= breaking_point_)
    return responder.Send(TextResponse(503, "overloaded"));
  const Duration latency = pool_.Admit(now);
  latencies_.push_back(ToSeconds(latency));
  due_.emplace(now + latency,
               std::pair(responder,
                         HttpResponse{200,
                                      {{"Cache-Control", "max-age=3600"},
                                       {"Content-Type", "text/html"}},
                                      absl::StrCat(changes_[target].size())}));
  timer_.Set(due_.begin()->first);
}

void BusyOrigin::SendDue() {
  for (; !due_.empty() && due_.begin()->first <= Now();
       due_.erase(due_.begin()))
    due_.begin()->second.first.Send(due_.begin()->second.second);
  timer_.Set(due_.empty() ? kNever : due_.begin()->first);
}

double BusyOrigin::AgeOf(const std::string& target, const std::string& body,
                         Instant asked_at) {
  const std::vector<Instant>& changes = changes_[target];
  const size_t version = std::stoul(body);
  return version < changes.size()
             ? std::max(ToSeconds(asked_at - changes[version]), 0.0)
             : 0;
}

void PoissonTask::SetRate(double rate) {
  rate_ = rate;
  timer_.Set(next_ = rate > 0 ? Now() + Gap() : kNever);
}

void PoissonTask::Run() {
  for (const Instant now = Now(); next_ <= now; next_ += Gap()) task_(random_);
  timer_.Set(next_);
}

}  // namespace freshet
