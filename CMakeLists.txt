cmake_minimum_required(VERSION 3.25)
project(ouli VERSION 0.1.0 DESCRIPTION "HTTP record/replay forward proxy" LANGUAGES CXX)

option(OULI_TESTS "Define the test and benchmark targets (never part of 'all')" OFF)
option(OULI_WERROR "Treat compiler warnings as errors" OFF)
option(OULI_FUZZ "Instrument for libFuzzer and define the fuzzers (clang only)" OFF)
set(OULI_SANITIZE "" CACHE STRING "Value for -fsanitize=")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Embed.cmake)

add_subdirectory(storage)
add_subdirectory(proxy)
add_subdirectory(src)
include(cmake/Install.cmake)
include(cmake/Package.cmake)
if(OULI_TESTS)
  add_subdirectory(tests EXCLUDE_FROM_ALL)
endif()
