# A project of its own, since libFuzzer needs clang. `./run fuzz` builds it.
cmake_minimum_required(VERSION 3.25)
project(freshet_fuzz LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(root ${PROJECT_SOURCE_DIR}/../..)
find_package(absl CONFIG REQUIRED)
find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS json url)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(Compression REQUIRED IMPORTED_TARGET libbrotlienc libzstd)
pkg_check_modules(RE2 REQUIRED IMPORTED_TARGET re2)

add_compile_options(-O1 -gline-tables-only -Wall -Wextra -Werror -D_GLIBCXX_ASSERTIONS
  -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
add_link_options(-fsanitize=fuzzer,address,undefined)

set(sources
  cli/init/robots.cc
  cli/input/access_log.cc
  cli/input/csv_table.cc
  cli/input/json_log.cc
  cli/input/log_fields.cc
  cli/input/log_time.cc
  cli/input/time_column.cc
  cache/assumed_lifetime.cc
  cache/content_coding.cc
  cache/cookies.cc
  cache/device.cc
  cache/directives.cc
  cache/esi.cc
  cache/gzip.cc
  cache/language.cc
  cache/object_key.cc
  cache/reason.cc
  cache/request_headers.cc
  cache/router_copies.cc
  cache/routes.cc
  cache/shared_request.cc
  cache/storability.cc
  cache/tags.cc
  cache/validation.cc
  cache/variant.cc
  http/address.cc
  http/connection.cc
  http/headers.cc
  http/mended_lines.cc
  http/message.cc
  http/percent_encoding.cc
  http/read_buffer.cc
  http/socket.cc
  http/tls_stream.cc
  http/wire.cc
  base/event_loop.cc
  base/log.cc
  base/packed_stream.cc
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
  Boost::json Boost::url OpenSSL::SSL PkgConfig::Compression PkgConfig::RE2 ZLIB::ZLIB)

foreach(name caching csv esi http log)
  add_executable(${name}_fuzz ${name}_fuzz.cc)
  target_link_libraries(${name}_fuzz PRIVATE parsers)
endforeach()
