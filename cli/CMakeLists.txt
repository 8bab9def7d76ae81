add_library(freshet_input
  input/access_log.cc
  input/csv_table.cc
  input/fragment_map.cc
  input/rates_file.cc
  input/recording.cc
  input/time_column.cc)
target_link_libraries(freshet_input
  PUBLIC freshet_cache freshet_simulator absl::flat_hash_map)

# Real processes and real traffic, for the demo, the tests and the benchmarks.
add_library(freshet_live
  admin_client.cc
  live/child_process.cc
  live/deployment.cc
  live/live_origin.cc
  live/replay.cc
  live/scoreboard.cc
  text_table.cc)
target_link_libraries(freshet_live
  PUBLIC freshet_http freshet_json freshet_simulator absl::flat_hash_map absl::synchronization)

add_executable(freshet
  admin_commands.cc
  demo_command.cc
  fragment_command.cc
  fragment_report.cc
  main.cc
  plan_command.cc
  plan_view.cc
  simulate_command.cc)
target_link_libraries(freshet PRIVATE freshet_input freshet_live)
add_dependencies(freshet freshet-server freshet-agent)
