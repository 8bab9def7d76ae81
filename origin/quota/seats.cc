#include "origin/quota/seats.h"

#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "base/json.h"

namespace freshet {

void Seats::Leave(Instant now, uint64_t id) {
  Agent& agent = agents_.at(id);
  --agent.sessions;
  agent.left_at = now;
}

bool Seats::Update(Instant now, Duration period, int ready, int most) {
  // For messages that were on their way to the agent.
  constexpr Duration kMargin = std::chrono::minutes(1);
  std::erase_if(agents_, [&](const auto& entry) {
    const Agent& agent = entry.second;
    return agent.sessions == 0 &&
           (!agent.is_seated || now > agent.left_at + kTerm + kMargin + period);
  });
  auto seated = static_cast<int>(std::ranges::count_if(
      agents_, [](const auto& entry) { return entry.second.is_seated; }));
  bool has_changed = false;
  for (auto& [id, agent] : agents_) {
    const bool is_gone = agent.sessions == 0;
    has_changed |= std::exchange(agent.is_saved_as_gone, is_gone) != is_gone;
    if (agent.is_seated || seated >= std::min(ready, most)) continue;
    agent.is_seated = has_changed = true;
    ++seated;
  }
  reserved_ =
      std::max(seated, std::min(static_cast<int>(agents_.size()), most));
  return has_changed;
}

json::array Seats::Save(Instant now) const {
  json::array saved;
  for (const auto& [id, agent] : agents_) {
    if (agent.is_seated)
      saved.push_back(
          {{"id", absl::StrCat(id)},
           {"gone_for",
            JsonNumber(agent.sessions > 0
                           ? std::nullopt
                           : std::optional(ToSeconds(now - agent.left_at)))}});
  }
  return saved;
}

void Seats::Restore(Instant now, Instant saved_at, const json::array& saved) {
  for (const json::value& seat : saved) {
    const std::optional<double> gone_for = NumberAt(seat, "gone_for");
    if (uint64_t id = 0; absl::SimpleAtoi(TextAt(seat, "id"), &id))
      agents_[id] = {
          .is_seated = true,
          .left_at = gone_for ? saved_at - FromSeconds(*gone_for) : now};
  }
  reserved_ = static_cast<int>(agents_.size());
}

}  // namespace freshet
