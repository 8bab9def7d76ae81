#include "scheduler/scheduler.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

#include "scheduler/cost_model.h"
#include "scheduler/learn/poisson_learner.h"
#include "scheduler/learn/site_learner.h"
#include "scheduler/pace/pacer.h"
#include "scheduler/replanner.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

// A poll that starts within this time of the last one's end is back to back.
constexpr Duration kBackToBack = std::chrono::milliseconds(5);
// The readers' weight is a mean over this many reads or seconds, whichever is
// more.
constexpr uint8_t kWeighedReads = 30;
constexpr double kWeighedSeconds = 10;

std::unique_ptr<Learner> LearnerFor(Instant now,
                                    const SchedulerOptions& options) {
  if (StrategyOf(options).learns_from_like_pages)
    return std::make_unique<SiteLearner>(now, options);
  return std::make_unique<PoissonLearner>(now, options);
}

}  // namespace

struct Scheduler::Parts {
  Parts(Instant now, const SchedulerOptions& first_options,
        std::unique_ptr<Learner> given)
      : options(first_options),
        learner(given ? std::move(given) : LearnerFor(now, options)),
        budget(now, options),
        signals(options.wait_cost),
        pacer(now, options, *learner, signals, objects, budget),
        inquiry(options, *learner, signals, objects, pacer),
        replanner(now, options, *learner, objects, budget, pacer, inquiry) {}

  SchedulerOptions options;
  std::unique_ptr<Learner> learner;
  ObjectTable objects;
  OriginBudget budget;
  SignalLearner signals;
  Pacer pacer;
  Inquiry inquiry;
  Replanner replanner;
};

Scheduler::Scheduler(Instant now, const SchedulerOptions& options,
                     std::unique_ptr<Learner> learner)
    : parts_(std::make_unique<Parts>(now, options, std::move(learner))) {}
Scheduler::Scheduler(Scheduler&&) noexcept = default;
Scheduler::~Scheduler() = default;

ObjectId Scheduler::Track(Instant now, const ObjectRules& rules) {
  const ObjectId id = parts_->objects.Add(rules);
  TrackedObject& object = parts_->objects[id];
  object.last_read = object.received_at = now;
  object.fetch_cost = static_cast<float>(typical_cost());
  parts_->learner->Track(now, id);
  parts_->replanner.RespondToPrice(now, id);
  return id;
}

ObjectId Scheduler::Restore(Instant now, const ObjectRules& rules,
                            const KnownRates& rates) {
  const ObjectId id = Track(now, rules);
  parts_->objects[id].read_count =
      static_cast<uint8_t>(std::clamp(30 * rates.request_rate, 1.0, 255.0));
  // A page that was busy is fetched before its first reader comes.
  parts_->objects[id].unspent_reads = 1;
  parts_->learner->Restore(now, id, rates);
  parts_->replanner.ReplanEarly();
  return id;
}

void Scheduler::Forget(ObjectId id) {
  parts_->pacer.Forget(id);
  parts_->inquiry.Forget(id);
  parts_->learner->Forget(id);
  parts_->objects.Remove(id);
}

void Scheduler::SetBudget(double budget) {
  parts_->budget.SetBudget(parts_->options.budget = budget);
  parts_->replanner.ReplanEarly();
}

void Scheduler::HoldRefreshes(Instant time) {
  parts_->budget.HoldRefreshes(time);
}

void Scheduler::SetOriginRoom(OriginRoom room) { parts_->pacer.set_room(room); }

void Scheduler::SetRules(Instant now, ObjectId id, const ObjectRules& rules) {
  if (*parts_->objects[id].rules == rules) return;
  parts_->objects.SetRules(id, rules);
  parts_->replanner.OnSuddenRise(now, id);
}

void Scheduler::OnReads(Instant now, ObjectId id, double count) {
  OnReads(now, id, count, 1);
}

void Scheduler::OnReads(Instant now, ObjectId id, double count, double weight) {
  if (TrackedObject& object = parts_->objects[id];
      weight != object.reader_weight && count > 0 &&
      StrategyOf(parts_->options).weighs_costs) {
    const double earlier =
        object.read_count == 0
            ? 0
            : std::max<double>(std::min(object.read_count, kWeighedReads),
                               kWeighedSeconds * ReadRate(now, id));
    object.reader_weight = static_cast<float>(std::lerp(
        double{object.reader_weight}, weight, count / (count + earlier)));
  }
  const bool rose = parts_->learner->OnReads(now, id, count);
  parts_->inquiry.OnRead(now, id);
  parts_->replanner.CountReads(id, count);
  parts_->pacer.OnReads(now, id, count);
  if (rose) parts_->replanner.OnSuddenRise(now, id);
}

void Scheduler::OnChange(Instant now, ObjectId id) {
  OnChange(now, id, Notice::kNamed);
}

void Scheduler::OnChange(Instant now, ObjectId id, Notice notice) {
  const TrackedObject& object = parts_->objects[id];
  if (!StrategyOf(parts_->options).weighs_signals || !object.has_copy ||
      !object.IsPolled(parts_->options))
    notice = Notice::kSure;
  if (notice == Notice::kNamed && object.changed_at == kNever)
    parts_->signals.OnNotice(now);
  const bool rose = parts_->learner->OnNotice(now, id);
  parts_->pacer.OnChange(now, id, notice);
  parts_->replanner.CountEvents(1);
  if (rose) parts_->replanner.OnSuddenRise(now, id);
}

void Scheduler::OnSignal(Instant now, const Signal& signal) {
  if (StrategyOf(parts_->options).weighs_signals)
    return parts_->inquiry.OnSignal(now, signal);
  if (signal.source != SignalSource::kAnnouncement) return;
  for (const NamedPage& page : signal.pages) OnChange(now, page.id);
}

void Scheduler::Check(Instant now, ObjectId id) {
  parts_->pacer.Check(now, id);
}

void Scheduler::Recheck(Instant now, ObjectId id) {
  parts_->pacer.Recheck(now, id);
}

void Scheduler::OnPurge(Instant now, ObjectId id, bool shows_change) {
  TrackedObject& object = parts_->objects[id];
  object.has_copy = object.serving = object.wanted = object.inherited = false;
  if (shows_change) return OnChange(now, id);
  parts_->pacer.OnChange(now, id, Notice::kSure);
}

void Scheduler::OnCopyInherited(Instant now, ObjectId id) {
  parts_->pacer.OnCopyInherited(now, id);
}

void Scheduler::OnCopyFound(Instant now, ObjectId id, const KeptCopy& copy) {
  TrackedObject& object = parts_->objects[id];
  const bool is_polled = parts_->options.polled;
  object.has_copy = true;
  object.inherited = false;
  object.verified_at = object.received_at = now - copy.age;
  object.SetLifetime(copy.lifetime);
  object.changed_at =
      copy.may_have_changed && !is_polled ? object.verified_at : kNever;
  object.notice = Notice::kSure;
  if (copy.facts != nullptr) parts_->learner->OnSeen(id, *copy.facts);
  parts_->replanner.OnEvidence(now, id);
  parts_->pacer.ServeFoundCopy(now, id, copy.may_have_changed || is_polled);
}

MissVerdict Scheduler::OnMiss(Instant now, ObjectId id) {
  return parts_->pacer.OnMiss(now, id);
}

void Scheduler::OnFetched(Instant now, ObjectId id, const FetchResult& result) {
  auto& [options, learner, objects, budget, signals, pacer, inquiry,
         replanner] = *parts_;
  const TrackedObject& object = objects[id];
  const bool is_poll = object.has_copy && options.polled;
  const PollResult poll{
      .gap = object.fetch_began() - object.verified_at,
      .changed = result.changed,
      .differs_slightly = result.differs_slightly,
      .is_back_to_back =
          object.fetch_began() - object.received_at <= kBackToBack,
      .differs_in_stamps = result.differs_in_stamps};
  const bool was_unplannable = object.NeedsCheckingEachTime();
  const bool was_polled = object.IsPolled(options);
  const bool is_first = !object.has_copy && options.polled;

  const bool weighs_signals = StrategyOf(options).weighs_signals;
  if (weighs_signals) inquiry.BeforeFetched(now, id, result);
  pacer.OnFetched(now, id, result);
  if (result.facts != nullptr) learner->OnSeen(id, *result.facts);
  const bool has_news = is_poll && learner->OnPoll(now, id, poll) && was_polled;
  if (has_news && !StrategyOf(options).follows_price) {
    replanner.OnSuddenRise(now, id);
  } else if (has_news || is_first ||
             was_unplannable != object.NeedsCheckingEachTime() ||
             was_polled != object.IsPolled(options)) {
    replanner.OnEvidence(now, id);
  }
  pacer.ServeCopy(now, id, result.wants_second_look);
  if (weighs_signals) inquiry.AfterFetched(now, id);
}

void Scheduler::OnFetchFailed(Instant now, ObjectId id,
                              const FetchFailure& failure) {
  parts_->pacer.OnFetchFailed(now, id, failure);
}

void Scheduler::OnFetchDiscarded(Instant now, ObjectId id, double cost) {
  parts_->pacer.OnFetchDiscarded(now, id, cost);
}

void Scheduler::OnPlan(Plan plan) { parts_->replanner.OnPlan(std::move(plan)); }

SchedulerActions Scheduler::Poll(Instant now) {
  SchedulerActions planning = parts_->replanner.Poll(now);
  planning.wake_at = std::min(planning.wake_at, parts_->inquiry.Poll(now));
  SchedulerActions actions = parts_->pacer.Poll(now);
  actions.idle = std::move(planning.idle);
  actions.plan_job = std::move(planning.plan_job);
  actions.wake_at = std::min(actions.wake_at, planning.wake_at);
  return actions;
}

EdgeState Scheduler::edge_state(ObjectId id) const {
  const TrackedObject& object = parts_->objects[id];
  if (!object.has_copy || object.policy.mode == Mode::kPull)
    return EdgeState::kAbsent;
  return object.serving ? EdgeState::kServing : EdgeState::kInvalid;
}

Instant Scheduler::fetch_start(ObjectId id) const {
  return parts_->objects[id].fetch_began();
}

Instant Scheduler::verified_at(ObjectId id) const {
  return parts_->objects[id].verified_at;
}

Mode Scheduler::mode(ObjectId id) const {
  return parts_->objects[id].policy.mode;
}

const ObjectRules& Scheduler::rules(ObjectId id) const {
  return *parts_->objects[id].rules;
}

double Scheduler::ReadRate(Instant now, ObjectId id) const {
  return parts_->learner->ReadRate(now, id, 0);
}

double Scheduler::LikelyAge(Instant now, ObjectId id) const {
  return parts_->pacer.due().ReportedAge(now, id);
}

double Scheduler::read_age() const { return parts_->pacer.counters().read_age; }

bool Scheduler::is_inherited(ObjectId id) const {
  return parts_->objects[id].inherited;
}

double Scheduler::typical_cost() const { return parts_->budget.typical_cost(); }

bool Scheduler::HasUsableCopy(Instant now, ObjectId id) const {
  return parts_->pacer.HasUsableCopy(now, id);
}

bool Scheduler::HasBudgetFor(Instant now, ObjectId id) const {
  return parts_->pacer.backlog().size() == 0 &&
         parts_->budget.ReadyAt(parts_->objects[id].fetch_cost) <= now;
}

ObjectReport Scheduler::Describe(Instant now, ObjectId id) const {
  const TrackedObject& object = parts_->objects[id];
  const Demand demand = parts_->replanner.DemandOf(now, id);
  return {.demand = demand,
          .policy = object.policy,
          .rules = *object.rules,
          .expected_age = ExpectedAge(demand, object.policy),
          .waiting_for_budget = parts_->pacer.backlog().Has(id),
          .failing = object.failures > 0,
          .checked_each_time = object.NeedsCheckingEachTime()};
}

Learned Scheduler::LearnedOf(Instant now, ObjectId id) const {
  const TrackedObject& object = parts_->objects[id];
  const ChangeEstimate changes = parts_->pacer.due().ChangesOf(now, id);
  Learned learned = parts_->learner->Describe(now, id);
  learned.differs_each_time = changes.differs_each_time;
  learned.unsignalled_share = parts_->pacer.due().UnsignalledShare(id, changes);
  learned.signal =
      parts_->signals.LikeliestKind(parts_->inquiry.ViewOf(now, id));
  learned.doubt = parts_->pacer.due().DoubtOf(id).chance;
  if (changes.period > 0) {
    const double wait =
        changes.next_change - ToSeconds(now - object.verified_at);
    learned.next_change =
        wait >= 0 ? wait : changes.period - std::fmod(-wait, changes.period);
  }
  return learned;
}

std::vector<GroupReport> Scheduler::Groups() const {
  return parts_->learner->Groups();
}

std::vector<SignalReport> Scheduler::Signals() const {
  return parts_->signals.Report();
}

KnownRates Scheduler::Known(Instant now, ObjectId id) const {
  const ChangeEstimate changes = parts_->pacer.due().ChangesOf(now, id);
  return {ReadRate(now, id), changes.rate * changes.credence,
          parts_->learner->SaveEvidence(now, id)};
}

SchedulerReport Scheduler::Report(Instant now) const {
  const auto& [options, learner, objects, budget, signals, pacer, inquiry,
               replanner] = *parts_;
  SchedulerReport report{.plan = replanner.summary(),
                         .planned_budget = replanner.planned_budget(),
                         .origin_latency = budget.health().latency(),
                         .typical_cost = budget.typical_cost(),
                         .paused = now < budget.health().paused_until(),
                         .backlog = pacer.backlog().size(),
                         .objects_by_mode = objects.count_by_mode(),
                         .counters = pacer.counters()};
  report.counters.plans = replanner.plans();
  return report;
}

}  // namespace freshet
