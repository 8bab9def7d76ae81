#include "server/site/site_budget.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

namespace freshet {

SiteBudget::SiteBudget(Instant now, SiteOptions& options, SiteObjects& objects,
                       ChildSessions& agents, SiteCounters& counters)
    : options_(options),
      objects_(objects),
      agents_(agents),
      counters_(counters),
      quota_(std::make_shared<Quota>(now, options.quotas,
                                     options.rules.is_metered)),
      given_(options.scheduler.budget),
      pace_(quota_->Pace(now)),
      updated_at_(now) {
  if (options.finds_budget) finder_.emplace(now, given_);
  Apply();
}

void SiteBudget::SetGiven(double budget) {
  given_ = budget;
  Apply();
}

void SiteBudget::Reconfigure(Instant now, bool finds_budget) {
  quota_->set_metered(options_.rules.is_metered);
  if (std::exchange(options_.finds_budget, finds_budget) == finds_budget)
    return;
  finder_.reset();
  if (finds_budget) finder_.emplace(now, options_.scheduler.budget);
}

void SiteBudget::Apply() {
  const bool counts_requests = options_.budget_unit == BudgetUnit::kRequests;
  double budget = std::min(
      given_,
      pace_ * (counts_requests ? 1 : objects_.scheduler().typical_cost()));
  if (finder_) {
    finder_->set_ceiling(budget);
    budget = finder_->budget();
  }
  // Each change brings a replan, so a very small rise is ignored.
  constexpr double kLeastRise = 1.002;
  double& present = options_.scheduler.budget;
  if (budget < present || budget > kLeastRise * present)
    objects_.SetBudget(present = budget);
}

std::optional<Duration> SiteBudget::WaitFor(Instant now,
                                            Spender spender) const {
  const Duration wait = quota_->ReadyAt(now, spender) - now;
  return wait > Quota::kPatience ? std::optional(wait) : std::nullopt;
}

void SiteBudget::CountRefusal(Instant now) {
  ++counters_.quota_refusals;
  counters_.last_quota_refusal_at = now;
}

void SiteBudget::OnPermitRequest(Instant now, AgentId agent,
                                 const PermitRequest& request) {
  if (const std::optional<Duration> wait = WaitFor(now, Spender::kPass)) {
    CountRefusal(now);
    return agents_.AnswerPermit(agent, request.id, wait);
  }
  quota_->Book(now, Spender::kPass, {});
  permits_.push_back({agent, request.id, now + Quota::kPatience});
}

// Permits are given only from Poll, after which the quota is saved.
Instant SiteBudget::GrantPermits(Instant now) {
  for (; !permits_.empty(); permits_.pop_front()) {
    const Permit& permit = permits_.front();
    const Instant leave_at = quota_->LeaveAt(now);
    if (leave_at <= now) {
      quota_->Permit(now);
      agents_.AnswerPermit(permit.agent, permit.id, std::nullopt);
      continue;
    }
    if (now < permit.deadline) return std::min(leave_at, permit.deadline);
    quota_->Unbook();
    CountRefusal(now);
    agents_.AnswerPermit(permit.agent, permit.id, leave_at - now);
  }
  return kNever;
}

void SiteBudget::UpdatePace(Instant now) {
  update_at_ = now + std::chrono::milliseconds(250);
  const SchedulerReport report = objects_.scheduler().Report(now);
  const double budget = options_.scheduler.budget;
  quota_->Update(now, report.plan.price > 0 || report.plan.used > budget / 2);

  // The scheduler leaves a margin under its budget, which a quota does not
  // need.
  constexpr double kRequestsRemembered = 100;
  constexpr double kMostMadeUp = 1.2;
  const double offered =
      budget * ToSeconds(now - std::exchange(updated_at_, now));
  const double memory = kRequestsRemembered * report.typical_cost;
  const double kept = std::exp(-offered / memory);
  offered_ = offered_ * kept + offered;
  used_ = used_ * kept + report.counters.spent -
          std::exchange(spent_, report.counters.spent);
  const double pace = quota_->Pace(now) * std::clamp((offered_ + memory / 10) /
                                                         (used_ + memory / 10),
                                                     1.0, kMostMadeUp);

  // The quota itself has the last word, so the pace need not be exact.
  constexpr double kLeastChange = 0.02;
  if (pace >= pace_ * (1 - kLeastChange) && pace <= pace_ * (1 + kLeastChange))
    return;
  pace_ = pace;
  Apply();
}

Instant SiteBudget::Poll(Instant now) {
  if (finder_ && finder_->IsDue(now)) {
    const SchedulerReport report = objects_.scheduler().Report(now);
    finder_->Update(now, report.plan.price > 0 || report.backlog > 1);
    Apply();
  }
  if (update_at_ <= now) UpdatePace(now);
  // Refreshes that wait for the quota are looked at again with each update.
  return std::min(GrantPermits(now), quota_->is_metered() || pace_ < kInfinity
                                         ? update_at_
                                         : kNever);
}

double ShareUp(const std::vector<BackendReport>& backends) {
  return static_cast<double>(std::max<ptrdiff_t>(
             std::ranges::count(backends, true, &BackendReport::is_up), 1)) /
         static_cast<double>(std::max<size_t>(backends.size(), 1));
}

}  // namespace freshet
