freshet_folder(scheduler
  alignment.cc
  budget_curve.cc
  budget_shares.cc
  cost_model.cc
  demand.cc
  fragments.cc
  learn/belief.cc
  learn/change_history.cc
  learn/group_prior.cc
  learn/page_groups.cc
  learn/poisson_learner.cc
  learn/poll_estimator.cc
  learn/poll_log.cc
  learn/rate_estimator.cc
  learn/site_learner.cc
  learn/timer_lock.cc
  learn/traits.cc
  pace/budget_feedback.cc
  pace/due_times.cc
  pace/origin_budget.cc
  pace/pacer.cc
  pace/timetable.cc
  pace/tracked_object.cc
  plan.cc
  plan_job.cc
  price_response.cc
  price_search.cc
  refined_planner.cc
  replanner.cc
  scheduler.cc
  thesis_planners.cc)
# It links only Abseil. Of base/ it takes two plain headers: time.h and check.h.
target_include_directories(freshet_scheduler PUBLIC ${PROJECT_BINARY_DIR}/include/base)
target_link_libraries(freshet_scheduler PUBLIC absl::flat_hash_map absl::statusor absl::strings)
