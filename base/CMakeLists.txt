freshet_folder(base
  bounds.cc
  config_file.cc
  event_loop.cc
  html.cc
  json.cc
  log.cc
  memory_limit.cc
  metrics.cc
  process.cc
  release.cc
  settings.cc
  state_folder.cc
  task.cc
  text_decoder.cc
  text_file.cc
  value_parsers.cc
  workers.cc)
set_source_files_properties(release.cc PROPERTIES
  COMPILE_DEFINITIONS FRESHET_VERSION="${PROJECT_VERSION}")
target_link_libraries(freshet_base
  PUBLIC absl::flat_hash_map absl::statusor absl::str_format absl::strings absl::synchronization
         absl::time Boost::json Threads::Threads
  PRIVATE CLI11::CLI11 OpenSSL::Crypto prometheus-cpp::core tomlplusplus::tomlplusplus
          ICU::uc)
freshet_embed(freshet_base theme.css)
