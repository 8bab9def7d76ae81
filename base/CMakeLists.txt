freshet_folder(base
  config_file.cc
  event_loop.cc
  html.cc
  json.cc
  log.cc
  metrics.cc
  packed_stream.cc
  release.cc
  settings.cc
  task.cc
  text_decoder.cc
  text_file.cc
  value_parsers.cc)
set_source_files_properties(release.cc PROPERTIES
  COMPILE_DEFINITIONS FRESHET_VERSION="${PROJECT_VERSION}")
target_link_libraries(freshet_base
  PUBLIC absl::flat_hash_map absl::statusor absl::str_format absl::strings absl::synchronization
         absl::time Boost::json Threads::Threads
  PRIVATE CLI11::CLI11 OpenSSL::Crypto prometheus-cpp::core tomlplusplus::tomlplusplus
          PkgConfig::Compression ZLIB::ZLIB)
freshet_embed(freshet_base theme.css)
