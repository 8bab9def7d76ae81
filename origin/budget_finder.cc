#include "origin/budget_finder.h"

#include <utility>

#include "origin/tuning.h"

namespace freshet {

void BudgetFinder::OnReply(Instant now, const OriginReply& reply) {
  unloaded_.OnReply(now, reply);
  replies_ += reply.is_error ? 0 : 1;
  // A cut needs time to show, since the origin's queue must drain first.
  if (reply.began < judged_from_) return;
  ++round_.replies;
  if (!reply.is_error &&
      reply.seconds <=
          kOriginTuning.slow_factor * unloaded_.Latency(reply.kind) +
              kOriginTuning.budget_noise_seconds)
    return;
  ++round_.signs;
  if (!reply.is_error)
    round_.longest_delay = std::max(
        round_.longest_delay, reply.seconds - unloaded_.Latency(reply.kind));
  round_.errors += reply.is_error ? 1 : 0;
  round_.first_reads += reply.is_first_read ? 1 : 0;
}

double BudgetFinder::AllowedSigns() const {
  return round_.replies * (kOriginTuning.allowed_share_loaded +
                           std::min(1.5 * unloaded_.error_share(), 0.3));
}

bool BudgetFinder::IsDue(Instant now) const {
  const bool is_in_trouble = round_.signs >= 2 + 2 * AllowedSigns();
  return round_.replies >= 2 &&
         now - round_.began >= (is_in_trouble ? kOriginTuning.round_in_trouble
                                              : kOriginTuning.budget_round);
}

void BudgetFinder::Update(Instant now, bool is_wanted) {
  budget_ = budget();
  const double elapsed = ToSeconds(now - round_.began);
  const double replies = std::exchange(replies_, 0);
  load_ += (replies / elapsed - load_) *
           std::min(std::max(budget_ * elapsed, replies) /
                        kOriginTuning.replies_for_load,
                    1.0);
  const double allowed = AllowedSigns();
  alarm_ = std::max(alarm_ + round_.signs - 2 * allowed, 0.0);
  credit_ = std::min(
      credit_ + allowed - round_.signs,
      std::max(kLeastCredit, kOriginTuning.allowed_share_loaded * budget_ *
                                 kOriginTuning.credit_seconds));
  if (round_.signs > allowed && (alarm_ >= kOriginTuning.signs_for_alarm ||
                                 credit_ < -GreatestDebt() - kLeastCredit)) {
    Cut(now);
  } else {
    // A budget that goes unused says nothing of what the origin can take.
    if (is_wanted && load_ > 0.6 * budget_) {
      Grow();
    } else if (!is_wanted) {
      report_.step = Step::kEnough;
    }
  }
  budget_ = std::max(budget_, kOriginTuning.least_share_of_load * load_);
  round_ = {now};
}

double BudgetFinder::GreatestDebt() const {
  return kOriginTuning.allowed_share_loaded * budget_ *
         kOriginTuning.debt_seconds;
}

void BudgetFinder::Cut(Instant now) {
  alarm_ = kOriginTuning.signs_for_alarm / 3;
  report_.loaded_share = round_.signs / round_.replies;
  report_.step = 2 * round_.errors > round_.signs ? Step::kCutForErrors
                                                  : Step::kCutForLatency;
  const double load = std::clamp(load_, budget_ / 2, budget_);
  budget_ = std::max(load * std::clamp(1 - report_.loaded_share,
                                       has_grown_since_cut_ ? 0.7 : 0.5, 0.9),
                     kLeast);
  judged_from_ = now + std::min(FromSeconds(round_.longest_delay),
                                kOriginTuning.longest_drain);
  // A flood of first reads says nothing of where the budget's own load tells.
  if (2 * round_.first_reads > round_.signs) {
    credit_ = std::max(credit_, 0.0);
    return;
  }
  if (std::exchange(has_grown_since_cut_, false)) report_.knee = load;
  credit_ = std::max(credit_, -GreatestDebt());
  growth_ = kOriginTuning.least_growth;
}

void BudgetFinder::Grow() {
  const double safe = kOriginTuning.safe_share_of_knee * report_.knee;
  report_.step = Step::kGrowing;
  if (budget_ >= ceiling_) {
    report_.step = Step::kAtCeiling;
  } else if (budget_ < safe) {
    budget_ = std::min(
        budget_ * (1 + std::max(growth_, kOriginTuning.greatest_growth / 2)),
        safe);
  } else if (credit_ >= 0) {
    budget_ *= 1 + growth_;
    growth_ = std::min(growth_ * 1.2,
                       report_.knee < kInfinity &&
                               budget_ < kOriginTuning.near_knee * report_.knee
                           ? kOriginTuning.growth_near_knee
                           : kOriginTuning.greatest_growth);
  } else {
    report_.step = Step::kHolding;
  }
  has_grown_since_cut_ = true;
}

BudgetFinder::Report BudgetFinder::Describe() const {
  Report report = report_;
  for (const auto kind : {OriginReply::kOther, OriginReply::kNotModified,
                          OriginReply::kFile, OriginReply::kPage}) {
    if (unloaded_.Latency(kind) > 0)
      report.unloaded_latency = unloaded_.Latency(kind);
  }
  return report;
}

}  // namespace freshet
