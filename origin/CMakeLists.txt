freshet_folder(origin
  budget_finder.cc
  concurrency_limit.cc
  download.cc
  fetch_delivery.cc
  fetcher.cc
  open_fetches.cc
  origin_exchange.cc
  origin_gate.cc
  recent_failures.cc
  recent_invalidations.cc
  revalidator.cc
  unloaded_level.cc)
target_link_libraries(freshet_origin PUBLIC freshet_cache absl::btree absl::flat_hash_set)
