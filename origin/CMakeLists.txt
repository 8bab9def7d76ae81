freshet_folder(origin
  budget_finder.cc
  concurrency_limit.cc
  download.cc
  origin_exchange.cc
  origin_gate.cc
  recent_errors.cc
  recent_invalidations.cc
  unloaded_level.cc)
target_link_libraries(freshet_origin PUBLIC freshet_cache absl::btree)
