freshet_folder(cli
  admin_client.cc
  admin_command.cc
  demo_command.cc
  explain_command.cc
  fragment_command.cc
  fragment_report.cc
  init/applications.cc
  init/diagnosis.cc
  init/proposal.cc
  init/robots.cc
  init/survey.cc
  init_command.cc
  live/child_process.cc
  live/deployment.cc
  live/event_client.cc
  live/live_origin.cc
  live/replay.cc
  live/scoreboard.cc
  order_commands.cc
  plan_command.cc
  plan_view.cc
  serve_command.cc
  simulate_command.cc
  status_command.cc
  tiers_command.cc
  token_command.cc
  warm_command.cc)
target_link_libraries(freshet_cli PUBLIC freshet_server freshet_simulator PRIVATE PkgConfig::RE2)
freshet_embed(freshet_cli init/applications.toml init/general_rules.toml)

freshet_program(freshet freshet_cli)
add_dependencies(freshet freshet-server freshet-agent)
