set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

find_program(OULI_CCACHE ccache)
if(OULI_CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${OULI_CCACHE})
endif()

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 reports these inside std::string and std::optional, on correct code.
  add_compile_options(-Wno-restrict -Wno-maybe-uninitialized)
  # In a unity build every source file is an included one.
  add_compile_options(-Wno-subobject-linkage)
else()
  # Clang reports a call that libstdc++ 12 makes inside std::stable_sort.
  add_compile_options(-Wno-deprecated-declarations)
  # Checks the marks of storage/common/mutex.hpp.
  add_compile_options(-Wthread-safety)
endif()
if(OULI_WERROR)
  add_compile_options(-Werror)
endif()

if(OULI_SANITIZE)
  add_compile_options(-fsanitize=${OULI_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${OULI_SANITIZE})
endif()
if(OULI_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

# Sets `variable` to every .cpp file below the given folders.
function(ouli_sources variable)
  list(TRANSFORM ARGN APPEND "/*.cpp" OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS ${patterns})
  set(${variable} ${found} PARENT_SCOPE)
endfunction()

# With CMAKE_UNITY_BUILD each folder is one unit, so that the standard headers are read once for all its files.
function(ouli_unite_folders target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()
