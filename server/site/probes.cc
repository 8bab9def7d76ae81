#include "server/site/probes.h"

#include <algorithm>
#include <utility>

namespace freshet {
namespace {

absl::StatusOr<HttpResponse> AnswerOf(EndedFetch& ended) {
  OriginAnswer& answer = ended.answer;
  if (answer.storability.refusal == Reason::kTooLarge)
    return absl::UnavailableError("its body is larger than --max-object-size");
  if (!answer.response)
    return absl::UnavailableError(
        answer.failure.empty() ? "no whole answer came" : answer.failure);
  return HttpResponse{
      answer.response->status, std::move(ended.fetch.headers_as_sent),
      answer.streamed_body ? *answer.streamed_body : answer.response->body};
}

}  // namespace

void Probes::Start(Instant now, Url url, std::vector<Headers> requests,
                   std::function<void(Answers)> done) {
  Queue(now, {std::move(url), std::move(requests), std::move(done),
              now + kPatience});
}

// The weight puts it ahead of the refreshes that wait for the budget.
void Probes::Queue(Instant now, Probe probe) {
  const ObjectId id =
      scheduler_.Track(now, {.weight = 1e6, .mode = Mode::kPull});
  probes_.emplace(id, std::move(probe));
  scheduler_.Check(now, id);
}

OpenFetch Probes::FetchOf(ObjectId id) const {
  const Probe& probe = probes_.at(id);
  // No reader's key has this variant, so its failures hold no reader back.
  OpenFetch fetch{
      id, {probe.url, "probe"}, probe.requests[probe.answers.size()]};
  fetch.is_for_owner = true;
  return fetch;
}

void Probes::OnFetched(Instant now, EndedFetch& ended, double cost) {
  const ObjectId id = ended.fetch.id;
  Probe probe = std::move(probes_.extract(id).mapped());
  scheduler_.OnFetchDiscarded(now, id, cost);
  scheduler_.Forget(id);
  probe.answers.push_back(AnswerOf(ended));
  if (probe.answers.back().ok() && probe.answers.size() < probe.requests.size())
    return Queue(now, std::move(probe));
  probe.done(std::move(probe.answers));
}

Instant Probes::Poll(Instant now) {
  Instant next = kNever;
  std::erase_if(probes_, [&](const auto& entry) {
    const auto& [id, probe] = entry;
    if (scheduler_.fetch_start(id) != kNever) return false;
    if (now < probe.deadline) {
      next = std::min(next, probe.deadline);
      return false;
    }
    scheduler_.Forget(id);
    Answers answers = probe.answers;
    answers.emplace_back(
        absl::UnavailableError("the budget or the quota had no room, as "
                               "happens while the origin is failing"));
    probe.done(std::move(answers));
    return true;
  });
  return next;
}

}  // namespace freshet
