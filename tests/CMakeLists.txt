find_package(GTest CONFIG REQUIRED)
include(GoogleTest)

# Tests of logic spend their time in the libraries, so their own code is built
# for a quick compile.
add_compile_options(-O0)
include_directories(${PROJECT_SOURCE_DIR})

# The sanitizers' build is some 30 times as slow.
set(time_limit 300)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  set(time_limit 3000)
endif()

function(freshet_test name)
  cmake_parse_arguments(arg "" "" "SOURCES;LIBRARIES;PROPERTIES" ${ARGN})
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} GTest::gmock GTest::gtest_main)
  target_compile_definitions(${name} PRIVATE FRESHET_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
    PROPERTIES TIMEOUT ${time_limit} ${arg_PROPERTIES})
endfunction()

add_library(freshet_rig support/scheduler_rig.cc)
target_compile_options(freshet_rig PRIVATE -O2)
target_link_libraries(freshet_rig PUBLIC freshet_simulator)

freshet_test(scheduler_test
  SOURCES
    scheduler/budget_shares_test.cc
    scheduler/cost_model_test.cc
    scheduler/fragments_test.cc
    scheduler/learn/belief_test.cc
    scheduler/learn/estimators_test.cc
    scheduler/learn/learner_test.cc
    scheduler/learn/learning_test.cc
    scheduler/pace/attempts_test.cc
    scheduler/pace/budget_test.cc
    scheduler/pace/timetable_test.cc
    scheduler/refined_planner_test.cc
    simulator/simulator_test.cc
    scheduler/thesis_planners_test.cc
  LIBRARIES freshet_rig)

add_library(freshet_simulated_site
  simulation/reading.cc simulation/scripted_origin.cc simulation/simulated_site.cc)
target_compile_options(freshet_simulated_site PRIVATE -O1)
target_link_libraries(freshet_simulated_site
  PUBLIC freshet_agent freshet_server GTest::gtest)

freshet_test(logic_test
  SOURCES
    agent/cache/hit_table_test.cc
    agent/cache/pending_test.cc
    agent/cache/stored_copy_test.cc
    agent/esi/page_assembly_test.cc
    agent/live/events_test.cc
    agent/serve/write_groups_test.cc
    base/event_loop_test.cc
    cache/api_rules_test.cc
    cache/cache_rules_test.cc
    cache/differences_test.cc
    cache/guess_rules_test.cc
    cache/listing_test.cc
    cache/reason_test.cc
    cache/write_shape_test.cc
    simulator/access_log_test.cc
    simulator/fragment_advice_test.cc
    cli/init_test.cc
    simulator/input_test.cc
    simulator/log_test.cc
    simulator/sizing_test.cc
    simulator/tiers_test.cc
    simulator/what_if_test.cc
    http/body_feed_test.cc
    net/connection_test.cc
    http/headers_test.cc
    protocol/child/parent_session_test.cc
    protocol/parent/child_port_test.cc
    protocol/parent/update_run_test.cc
    protocol/view_test.cc
    server/cluster/restore_detector_test.cc
    server/config_test.cc
    origin/open_fetches_test.cc
    server/presets_test.cc
    server/site/object_records_test.cc
    server/site/site_disk_test.cc
    server/site/site_test.cc
    server/store/state_store_test.cc
    server/webhooks_test.cc
    simulation/auto_budget_test.cc
    simulation/bounds_test.cc
    simulation/edge_plans_test.cc
    simulation/floods_test.cc
    simulation/fault_simulation_test.cc
    simulation/first_reader_test.cc
    simulation/header_versions_test.cc
    simulation/listeners_test.cc
    simulation/measures_test.cc
    simulation/memory_test.cc
    simulation/outage_test.cc
    simulation/overload_test.cc
    simulation/polling_test.cc
    simulation/purge_test.cc
    simulation/quota_faults_test.cc
    simulation/quota_test.cc
    simulation/refresh_test.cc
    simulation/relay_test.cc
    simulation/sharing_test.cc
    simulation/sites_test.cc
    simulation/stamps_test.cc
    simulation/stream_test.cc
    simulation/streamed_miss_test.cc
    simulation/variants_test.cc
    simulation/watch_test.cc
    simulation/unkept_test.cc
    simulation/writes_test.cc
  LIBRARIES freshet_cli freshet_simulated_site SQLite::SQLite3)

# Its own sources take the place of the event loop, gRPC, HTTP and etcd.
freshet_test(cluster_simulation_test
  SOURCES
    simulation/cluster/cluster_faults_test.cc
    simulation/cluster/machines.cc
    simulation/cluster/memory_etcd.cc
    simulation/cluster/network.cc
  LIBRARIES freshet_agent freshet_server)
# Under the sanitizers the real ones are linked as well, and the first counts.
target_link_options(cluster_simulation_test PRIVATE LINKER:--allow-multiple-definition)

add_library(freshet_programs
  support/http_calls.cc support/local_cluster.cc support/programs.cc support/raw_socket.cc
  support/supervisor.cc)
target_link_libraries(freshet_programs PUBLIC freshet_cli)
add_dependencies(freshet_programs freshet)

add_library(freshet_site_test
  support/hit_rates.cc support/namespaces.cc support/site_test.cc)
target_link_libraries(freshet_site_test PUBLIC freshet_programs GTest::gmock)

freshet_test(e2e_test
  SOURCES
    e2e/api_test.cc
    e2e/backends_test.cc
    e2e/browser_test.cc
    e2e/chaos_test.cc
    e2e/cluster_test.cc
    e2e/connections_test.cc
    e2e/deploy_test.cc
    e2e/disk_test.cc
    e2e/esi_test.cc
    e2e/etcd_test.cc
    e2e/explain_test.cc
    e2e/figures_test.cc
    e2e/guesses_test.cc
    e2e/install_test.cc
    e2e/join_test.cc
    e2e/live_clients_test.cc
    e2e/live_test.cc
    e2e/misses_test.cc
    e2e/monitoring_test.cc
    e2e/one_machine_test.cc
    e2e/operating_test.cc
    e2e/origin_tls_test.cc
    e2e/pass_through_test.cc
    e2e/publishing_test.cc
    e2e/purging_test.cc
    e2e/readers_test.cc
    e2e/relay_test.cc
    e2e/resilience_test.cc
    e2e/restart_test.cc
    e2e/secrets_test.cc
    e2e/security_test.cc
    e2e/serving_test.cc
    e2e/signals_test.cc
    e2e/sites_test.cc
    e2e/sizing_test.cc
    e2e/validators_test.cc
    e2e/wire_test.cc
    support/browser.cc
  LIBRARIES freshet_site_test)

# The polled score falls on a machine that is overloaded.
freshet_test(conformance_test
  SOURCES e2e/conformance_test.cc
  LIBRARIES freshet_site_test
  PROPERTIES RUN_SERIAL TRUE)

freshet_test(partition_test
  SOURCES e2e/partition_test.cc
  LIBRARIES freshet_site_test
  PROPERTIES TIMEOUT 900 COST 1000)

freshet_test(compat_test
  SOURCES compat/released_names_test.cc compat/stored_files_test.cc
  LIBRARIES freshet_site_test)

# It needs a build of the release, so `./run compat` runs it and ctest does not.
add_executable(mixed_releases_test compat/mixed_releases_test.cc)
target_link_libraries(mixed_releases_test PRIVATE freshet_site_test GTest::gtest_main)

file(GLOB guides CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/guides/*.md)
foreach(guide ${guides} ${PROJECT_SOURCE_DIR}/README.md)
  cmake_path(GET guide STEM name)
  add_test(NAME Guide.${name}
    COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/guides/run_guide.py
      $<TARGET_FILE_DIR:freshet> ${guide})
  set_tests_properties(Guide.${name} PROPERTIES TIMEOUT ${time_limit} SKIP_RETURN_CODE 77)
endforeach()

add_subdirectory(bench)
