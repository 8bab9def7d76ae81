freshet_folder(cache
  bodies/content_coding.cc
  bodies/esi.cc
  bodies/gzip.cc
  keys/cookies.cc
  keys/device.cc
  keys/language.cc
  keys/object_key.cc
  keys/request_headers.cc
  keys/router_copies.cc
  keys/selector.cc
  keys/shared_request.cc
  keys/tags.cc
  keys/variant.cc
  rules/assumed_lifetime.cc
  rules/directives.cc
  rules/header_change.cc
  rules/reader_headers.cc
  rules/reason.cc
  rules/routes.cc
  rules/site_table.cc
  rules/storability.cc
  rules/validation.cc
  rules/validator_audit.cc
  rules/via.cc)
target_link_libraries(freshet_cache
  PUBLIC freshet_http freshet_scheduler absl::flat_hash_map
  PRIVATE Boost::url PkgConfig::Compression PkgConfig::RE2 ZLIB::ZLIB)
