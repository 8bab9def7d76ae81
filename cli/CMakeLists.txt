freshet_folder(cli
  admin_client.cc
  admin_commands.cc
  demo_command.cc
  fragment_advice.cc
  fragment_command.cc
  fragment_report.cc
  init/applications.cc
  init/diagnosis.cc
  init/proposal.cc
  init/robots.cc
  init/survey.cc
  init_command.cc
  input/access_log.cc
  input/csv_table.cc
  input/fragment_map.cc
  input/json_log.cc
  input/log_fields.cc
  input/log_files.cc
  input/log_time.cc
  input/rates_file.cc
  input/recording.cc
  input/size_changes.cc
  input/spool.cc
  input/time_column.cc
  input/updates_file.cc
  live/child_process.cc
  live/deployment.cc
  live/live_origin.cc
  live/replay.cc
  live/scoreboard.cc
  plan_command.cc
  plan_view.cc
  progress.cc
  report/findings.cc
  report/html_parts.cc
  report/html_report.cc
  report/line_plot.cc
  report/sizing_report.cc
  report/what_if.cc
  serve_command.cc
  simulate_command.cc
  sizing/edge_replay.cc
  sizing/finite_cache.cc
  sizing/replica_area.cc
  sizing/sized_log.cc
  sizing/sizing.cc
  sizing/topology_replay.cc
  text_table.cc
  tiers/hop_model.cc
  tiers/page_model.cc
  tiers/tier_file.cc
  tiers_command.cc)
target_link_libraries(freshet_cli PUBLIC freshet_agent freshet_server PRIVATE PkgConfig::RE2)
freshet_embed(freshet_cli init/applications.toml init/general_rules.toml)

add_executable(freshet main.cc)
target_link_libraries(freshet PRIVATE freshet_cli)
add_dependencies(freshet freshet-server freshet-agent)
