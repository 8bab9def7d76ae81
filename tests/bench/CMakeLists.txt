add_compile_options(-O2)

add_library(freshet_load bare_agent.cc busy_origin.cc cpu_time.cc)
target_link_libraries(freshet_load PUBLIC freshet_programs)

function(freshet_bench name)
  add_executable(${name}_bench ${name}_bench.cc ${ARGN})
  target_link_libraries(${name}_bench PRIVATE freshet_load)
endfunction()

freshet_bench(freshness contestants.cc)
foreach(name auto_budget edges fanout fragments heuristics hits misses overload planner
    scale simulate sites sizing soak spacing)
  freshet_bench(${name})
endforeach()
target_link_libraries(sizing_bench PRIVATE freshet_site_test)
foreach(name sites sizing)
  target_compile_definitions(${name}_bench PRIVATE FRESHET_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
endforeach()
