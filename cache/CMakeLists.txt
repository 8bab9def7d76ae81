freshet_folder(cache
  content_coding.cc
  cookies.cc
  directives.cc
  download.cc
  esi.cc
  gzip.cc
  language.cc
  object_key.cc
  origin_exchange.cc
  reader_headers.cc
  reason.cc
  routes.cc
  shared_request.cc
  site_table.cc
  storability.cc
  tags.cc
  validation.cc
  validator_audit.cc
  variant.cc
  via.cc)
target_link_libraries(freshet_cache
  PUBLIC freshet_http freshet_scheduler absl::flat_hash_map
  PRIVATE Boost::url PkgConfig::Compression PkgConfig::RE2 ZLIB::ZLIB)
