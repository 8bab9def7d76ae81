add_compile_options(-O2)

add_library(freshet_load bare_agent.cc busy_origin.cc cpu_time.cc)
target_link_libraries(freshet_load PUBLIC freshet_programs)

function(freshet_bench name)
  add_executable(${name}_bench ${name}_bench.cc ${ARGN})
  target_link_libraries(${name}_bench PRIVATE freshet_load)
endfunction()

freshet_bench(freshness contestants.cc)
freshet_bench(quota contestants.cc)
freshet_bench(restart bare_server.cc paced_client.cc)
freshet_bench(hits bare_server.cc paced_client.cc request_kinds.cc)
freshet_bench(sites made_up_sites.cc)
add_executable(hold_connections hold_connections.cc)
target_link_libraries(hold_connections PRIVATE freshet_programs)
add_dependencies(hits_bench hold_connections)
foreach(name auto_budget edges edits fanout fragments heuristics memory misses overload planner
    scale simulate sizing soak spacing stalls)
  freshet_bench(${name})
endforeach()
target_link_libraries(edits_bench PRIVATE freshet_site_test)
target_link_libraries(sizing_bench PRIVATE freshet_site_test)
