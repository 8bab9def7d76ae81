freshet_folder(server
  admin/access.cc
  admin/activity.cc
  admin/admin.cc
  admin/admin_requests.cc
  admin/browser_guard.cc
  admin/control_service.cc
  admin/explanation.cc
  admin/fastly_api.cc
  admin/fetch_comparison.cc
  admin/learned_text.cc
  admin/origin_report.cc
  admin/page_summary.cc
  admin/plain_words.cc
  admin/plan_json.cc
  admin/problems.cc
  admin/purge_dialects.cc
  admin/reports.cc
  admin/server_metrics.cc
  admin/status_page/status_page.cc
  admin/status_report.cc
  admin/uncached_report.cc
  admin/warming.cc
  admin/webhooks.cc
  cluster/budget_allocator.cc
  cluster/cluster.cc
  cluster/cluster_calls.cc
  cluster/etcd.cc
  cluster/etcd_gateway.cc
  cluster/etcd_pages.cc
  cluster/membership.cc
  cluster/notice_router.cc
  cluster/page_ledger.cc
  cluster/peer_client.cc
  cluster/quota_claims.cc
  cluster/selection.cc
  cluster/view_lease.cc
  config_messages.cc
  coordinator.cc
  join_folder.cc
  local_control.cc
  quota_keeper.cc
  route_settings.cc
  server.cc
  server_config.cc
  site/catalog.cc
  site/change_filter.cc
  site/copy_facts.cc
  site/edge_traffic.cc
  site/fetch_results.cc
  site/header_dictionary.cc
  site/notice_audit.cc
  site/object_records.cc
  site/probes.cc
  site/read_ages.cc
  site/recent_obstacles.cc
  site/rechecks.cc
  site/refresh_monitor.cc
  site/related_pages.cc
  site/resumption.cc
  site/selection.cc
  site/site.cc
  site/site_budget.cc
  site/site_disk.cc
  site/site_objects.cc
  site/stamps.cc
  site/sweeps.cc
  site/unkept_targets.cc
  site/variants.cc
  site_config.cc
  site_runner.cc
  store/change_ring.cc
  store/copy_file.cc
  store/copy_keeper.cc
  store/database.cc
  store/disk_copies.cc
  store/persistence.cc
  store/publication.cc
  store/quota_ledger.cc
  store/saved_state.cc
  store/state_saver.cc
  store/state_store.cc
  watch/documents.cc
  watch/listing_job.cc
  watch/proxy_headers.cc
  watch/public_url.cc
  watch/warmer.cc
  watch/watcher.cc)
target_link_libraries(freshet_server
  PUBLIC freshet_protocol absl::btree absl::flat_hash_set
  PRIVATE OpenSSL::Crypto PkgConfig::RE2 SQLite::SQLite3 ZLIB::ZLIB)
freshet_embed(freshet_server
  admin/status_page/answers.js
  admin/status_page/api.js
  admin/status_page/chart.js
  admin/status_page/elements.js
  admin/status_page/format.js
  admin/status_page/inspector.js
  admin/status_page/machines.js
  admin/status_page/page.css
  admin/status_page/page.html
  admin/status_page/page.js
  admin/status_page/page_list.js)

# Each file in presets/ becomes a name and a text in presets.inc.
file(GLOB presets CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/presets/*.toml)
freshet_embed(freshet_server ${presets})
list(TRANSFORM presets REPLACE "^.*/(.*)\\.toml$" "{\"\\1\",\n#include \"\\1.toml.inc\"\n},\n")
list(JOIN presets "" presets)
file(CONFIGURE OUTPUT embedded/presets.inc CONTENT "@presets@" @ONLY)

freshet_program(freshet-server freshet_server)
