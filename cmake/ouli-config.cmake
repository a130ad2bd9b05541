# Read by find_package(ouli). The library is static, so its users link what it needs.
include(CMakeFindDependencyMacro)
find_dependency(OpenSSL 3)
find_dependency(PkgConfig)
find_dependency(Threads)

foreach(ouli_dependency IN ITEMS isal lz4 zstd)
  pkg_check_modules(${ouli_dependency} QUIET IMPORTED_TARGET lib${ouli_dependency})
  if(NOT ${ouli_dependency}_FOUND)
    set(ouli_FOUND FALSE)
    set(ouli_NOT_FOUND_MESSAGE "ouli::storage needs lib${ouli_dependency}; on Debian, install lib${ouli_dependency}-dev")
    return()
  endif()
endforeach()

include("${CMAKE_CURRENT_LIST_DIR}/ouli-targets.cmake")
