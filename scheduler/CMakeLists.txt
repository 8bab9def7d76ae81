add_library(freshet_scheduler
  alignment.cc
  budget_curve.cc
  budget_feedback.cc
  budget_shares.cc
  cost_model.cc
  fragments.cc
  plan.cc
  plan_job.cc
  poll_estimator.cc
  price_response.cc
  price_search.cc
  rate_estimator.cc
  refined_planner.cc
  scheduler.cc
  scheduler_planning.cc
  scheduler_timers.cc
  thesis_planners.cc
  timetable.cc
  tracked_object.cc)
target_link_libraries(freshet_scheduler PUBLIC absl::statusor absl::strings)

add_library(freshet_simulator
  simulator/age_meter.cc
  simulator/comparison.cc
  simulator/fragment_experiment.cc
  simulator/peer_policies.cc
  simulator/scheduled_policy.cc
  simulator/workload.cc
  simulator/world.cc)
target_link_libraries(freshet_simulator PUBLIC freshet_scheduler)
