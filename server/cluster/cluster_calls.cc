#include "server/cluster/cluster_calls.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

constexpr Duration kTimeout = kPurgeTimeout + std::chrono::seconds(3);
// For the next view to form and settle, and for the call to be made in it.
constexpr Duration kTimeAfterLease = std::chrono::seconds(5);
constexpr Duration kFirstPause = std::chrono::milliseconds(100);

// Whether a retry may succeed. Any other error is a fault of the request.
bool IsTransient(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsAborted(status) ||
         absl::IsDeadlineExceeded(status) || absl::IsCancelled(status);
}

}  // namespace

void ClusterCalls::Run(Instant now, ClusterCall call) {
  const Instant deadline = now + lease_ + kTimeAfterLease + call.work;
  const auto job =
      std::make_shared<Job>(Job{++last_number_, std::move(call), deadline});
  jobs_[job->number] = job;
  if (is_stopped_) return Stop();
  Advance(now, job);
}

void ClusterCalls::Retry(Instant now) {
  for (const auto& [number, job] : std::map(jobs_)) {
    if (job->deadline > now) {
      Advance(now, job);
    } else {
      Finish(job, absl::UnavailableError(
                      job->trouble +
                      "; it may have been done in part, so repeat it"));
    }
  }
}

void ClusterCalls::Stop() {
  is_stopped_ = true;
  while (!jobs_.empty())
    Finish(std::shared_ptr(jobs_.begin()->second),
           absl::UnavailableError(
               "this server is stopping; repeat it at another"));
}

void ClusterCalls::Advance(Instant now, const std::shared_ptr<Job>& job) {
  if (!peers_.view().is_cluster() || now < view_began_ + job->call.settling)
    return;
  if (std::exchange(job->generation, peers_.generation()) !=
      peers_.generation()) {
    job->unanswered = job->call.requests(peers_.view());
    job->asked.clear();
    job->replies.Clear();
    job->is_committing = false;
    job->pause = kFirstPause;
    job->retry_at = now;
    job->trouble = "the cluster did not answer in time";
  }
  if (job->unanswered.empty()) return Commit(job);
  if (now < job->retry_at) return;
  for (size_t member = 0; member < peers_.view().shards(); ++member) {
    if (!job->unanswered.contains(member) || !job->asked.insert(member).second)
      continue;
    peers_.Call(member, job->unanswered.at(member), kTimeout + job->call.work,
                [this, job, member, generation = job->generation](
                    const absl::StatusOr<v1::PeerReply>& reply) {
                  if (generation == peers_.generation())
                    OnReply(job, member, reply);
                });
  }
}

void ClusterCalls::OnReply(const std::shared_ptr<Job>& job, size_t member,
                           const absl::StatusOr<v1::PeerReply>& reply) {
  job->asked.erase(member);
  if (!reply.ok()) {
    job->trouble =
        absl::StrCat("the server at ", peers_.view().members()[member],
                     " says: ", reply.status().message());
    if (const Instant now = Now(); job->retry_at <= now)
      job->retry_at = now + std::exchange(job->pause, 2 * job->pause);
    // Passing this status on would suggest that the caller's token is wrong.
    if (absl::IsPermissionDenied(reply.status()) ||
        absl::IsUnauthenticated(reply.status())) {
      job->trouble =
          absl::StrCat("the server at ", peers_.view().members()[member],
                       " has another --admin-token");
      job->deadline = Now();
    } else if (!IsTransient(reply.status())) {
      Finish(job, reply.status());
    }
    return;
  }
  job->replies.MergeFrom(*reply);
  job->unanswered.erase(member);
  if (job->unanswered.empty()) Commit(job);
}

void ClusterCalls::Commit(const std::shared_ptr<Job>& job) {
  if (!job->call.commit) return Finish(job, job->replies);
  if (std::exchange(job->is_committing, true)) return;
  job->call.commit(
      [this, job, generation = job->generation](const absl::Status& status) {
        if (status.ok() && generation == peers_.generation())
          Finish(job, job->replies);
      });
}

void ClusterCalls::Finish(const std::shared_ptr<Job>& job,
                          absl::StatusOr<v1::PeerReply> result) {
  if (jobs_.erase(job->number) > 0) job->call.done(std::move(result));
}

}  // namespace freshet
