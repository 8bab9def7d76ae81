# A project of its own, since libFuzzer needs clang. `./run fuzz` builds it.
cmake_minimum_required(VERSION 3.25)
project(freshet_fuzz LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(root ${PROJECT_SOURCE_DIR}/../..)
find_package(absl CONFIG REQUIRED)
find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS json url)
find_package(EXPAT REQUIRED)
find_package(ICU REQUIRED COMPONENTS uc)
find_package(LibArchive REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(ZLIB REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
pkg_check_modules(Compression REQUIRED IMPORTED_TARGET libbrotlienc libzstd)
pkg_check_modules(RE2 REQUIRED IMPORTED_TARGET re2)

add_compile_options(-O1 -gline-tables-only -Wall -Wextra -Werror -D_GLIBCXX_ASSERTIONS
  -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
add_link_options(-fsanitize=fuzzer,address,undefined)

set(sources
  cli/init/robots.cc
  simulator/input/access_log.cc
  simulator/input/csv_table.cc
  simulator/input/json_log.cc
  simulator/input/log_fields.cc
  simulator/input/log_time.cc
  simulator/input/packed_file.cc
  simulator/input/time_column.cc
  cache/rules/assumed_lifetime.cc
  cache/bodies/content_coding.cc
  cache/keys/cookies.cc
  cache/keys/device.cc
  cache/rules/directives.cc
  cache/bodies/esi.cc
  cache/bodies/differences.cc
  cache/bodies/graphql.cc
  cache/bodies/gzip.cc
  cache/bodies/listing.cc
  cache/keys/language.cc
  cache/keys/object_key.cc
  cache/rules/rate_limits.cc
  cache/rules/reason.cc
  cache/keys/request_headers.cc
  cache/keys/router_copies.cc
  cache/rules/routes.cc
  cache/keys/shared_request.cc
  cache/rules/storability.cc
  cache/keys/tags.cc
  cache/rules/validation.cc
  cache/keys/variant.cc
  net/address.cc
  net/connection.cc
  http/headers.cc
  http/mended_lines.cc
  http/message.cc
  http/percent_encoding.cc
  net/read_buffer.cc
  net/socket.cc
  net/tls_stream.cc
  http/wire.cc
  base/event_loop.cc
  base/json.cc
  base/log.cc
  base/metrics.cc
  base/release.cc
  base/task.cc
  base/text_decoder.cc
  base/text_file.cc
  base/value_parsers.cc)
cmake_path(NORMAL_PATH root)
list(TRANSFORM sources PREPEND ${root})
add_library(parsers ${sources})
target_include_directories(parsers PUBLIC ${root})
target_compile_definitions(parsers PRIVATE FRESHET_VERSION="0")
target_link_libraries(parsers PUBLIC
  absl::flat_hash_map absl::statusor absl::str_format absl::strings absl::synchronization absl::time
  Boost::json Boost::url EXPAT::EXPAT ICU::uc LibArchive::LibArchive OpenSSL::SSL csv prometheus-cpp::core
  PkgConfig::Compression PkgConfig::RE2 ZLIB::ZLIB)

foreach(name caching csv esi http listing log)
  add_executable(${name}_fuzz ${name}_fuzz.cc)
  target_link_libraries(${name}_fuzz PRIVATE parsers)
endforeach()
