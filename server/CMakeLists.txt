# All that needs no gRPC.
add_library(freshet_server_core
  access.cc
  activity.cc
  admin.cc
  admin_requests.cc
  agent_port.cc
  catalog.cc
  cluster/etcd.cc
  cluster/etcd_pages.cc
  cluster/membership.cc
  cluster/selection.cc
  coordinator.cc
  coordinator_cluster.cc
  coordinator_fetches.cc
  coordinator_sessions.cc
  database.cc
  explanation.cc
  header_dictionary.cc
  object_records.cc
  persistence.cc
  publication.cc
  publisher_purge.cc
  recent_orders.cc
  reports.cc
  saved_state.cc
  selector.cc
  server_config.cc
  server_metrics.cc
  shard_orders.cc
  state_store.cc
  status_page/status_page.cc)
target_link_libraries(freshet_server_core
  PUBLIC freshet_codec absl::btree absl::flat_hash_map absl::flat_hash_set absl::synchronization
  PRIVATE freshet_json freshet_web OpenSSL::Crypto PkgConfig::RE2 SQLite::SQLite3)
freshet_embed(freshet_server_core
  status_page/chart.js
  status_page/format.js
  status_page/page.css
  status_page/page.html
  status_page/page.js)

add_executable(freshet-server
  cluster/cluster.cc
  cluster/errands.cc
  cluster/notice_router.cc
  cluster/peers.cc
  cluster/treasurer.cc
  control_service.cc
  main.cc
  server.cc)
target_link_libraries(freshet-server PRIVATE freshet_rpc freshet_server_core)
