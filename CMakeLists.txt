cmake_minimum_required(VERSION 3.25)
project(freshet VERSION 0.1.0 LANGUAGES C CXX)

option(FRESHET_BUILD_TESTS "Build the tests and benchmarks" ON)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

find_package(absl CONFIG REQUIRED)
find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS json url)
find_package(CLI11 CONFIG REQUIRED)
find_package(EXPAT REQUIRED)
find_package(ICU REQUIRED COMPONENTS uc)
find_package(LibArchive REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(Protobuf REQUIRED)
find_package(SQLite3 REQUIRED)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)
find_package(gRPC CONFIG REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
find_package(tomlplusplus CONFIG REQUIRED)
pkg_check_modules(Jemalloc REQUIRED IMPORTED_TARGET jemalloc)
pkg_check_modules(RE2 REQUIRED IMPORTED_TARGET re2)
pkg_check_modules(Compression REQUIRED IMPORTED_TARGET libbrotlienc libzstd)

# Generated code comes before the warnings, which are for our own.
add_subdirectory(proto)

add_compile_options(-Wall -Wextra -Werror)

# Makes the library freshet_NAME of the present folder. Only targets that link it
# can include its headers, so an include against the order below fails to compile.
function(freshet_folder name)
  add_library(freshet_${name} ${ARGN})
  set(headers ${PROJECT_BINARY_DIR}/include/${name})
  file(MAKE_DIRECTORY ${headers})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR} ${headers}/${name} SYMBOLIC)
  target_include_directories(freshet_${name} PUBLIC ${headers})
endfunction()

# Makes a program of the present folder's main.cc. base/process.cc says why it has
# an allocator of its own. The sanitizers bring theirs.
function(freshet_program name library)
  add_executable(${name} main.cc)
  if(NOT CMAKE_CXX_FLAGS MATCHES -fsanitize)
    target_link_libraries(${name} PRIVATE PkgConfig::Jemalloc)
  endif()
  target_link_libraries(${name} PRIVATE ${library})
endfunction()

# Lets the target's sources include "NAME.inc" for each file, as a string literal.
function(freshet_embed target)
  set(folder ${CMAKE_CURRENT_BINARY_DIR}/embedded)
  foreach(file ${ARGN})
    file(READ ${file} content)
    cmake_path(GET file FILENAME name)
    file(CONFIGURE OUTPUT ${folder}/${name}.inc CONTENT "R\"embedded(@content@)embedded\"\n" @ONLY)
  endforeach()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${ARGN})
  target_include_directories(${target} PRIVATE ${folder})
endfunction()

# Each uses only those before it.
add_subdirectory(base)
add_subdirectory(scheduler)
add_subdirectory(net)
add_subdirectory(http)
add_subdirectory(cache)
add_subdirectory(origin)
add_subdirectory(protocol)
add_subdirectory(server)
add_subdirectory(agent)
add_subdirectory(simulator)
add_subdirectory(cli)
add_subdirectory(deploy)

if(FRESHET_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
