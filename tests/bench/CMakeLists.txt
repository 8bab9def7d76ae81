add_compile_options(-O2)

function(freshet_bench name)
  add_executable(${name}_bench ${name}_bench.cc ${ARGN})
  target_link_libraries(${name}_bench PRIVATE freshet_programs freshet_report)
endfunction()

freshet_bench(fragments)
freshet_bench(freshness contestants.cc)
freshet_bench(heuristics)
freshet_bench(planner)
freshet_bench(simulate)
freshet_bench(soak)
freshet_bench(spacing)
