# ouli_embed(TARGET FUNCTION FOLDER PATTERN...) compiles the files of FOLDER that fit a pattern into TARGET, and gives it
# the header "embedded/FUNCTION.hpp", which declares
#
#   std::optional<std::string_view> ouli::embedded::FUNCTION(std::string_view path_inside_folder);
#
# In the place of FOLDER and the patterns, a target of the build stands for the file that it makes.
# The build runs this same file as a script to write the source.

if(CMAKE_SCRIPT_MODE_FILE STREQUAL CMAKE_CURRENT_LIST_FILE)
  set(source "#include \"${FUNCTION}.hpp\"\n\n")
  string(APPEND source "std::optional<std::string_view> ouli::embedded::${FUNCTION}(std::string_view path) {\n")
  foreach(name IN LISTS NAMES)
    file(SIZE "${FOLDER}/${name}" size)
    file(READ "${FOLDER}/${name}" hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
    string(APPEND source "  if (path == \"${name}\") return std::string_view(\"${escaped}\", ${size});\n")
  endforeach()
  file(WRITE "${OUTPUT}" "${source}  return std::nullopt;\n}\n")
  return()
endif()

function(ouli_embed target function folder)
  if(TARGET ${folder})
    set(files ${folder})
    set(names $<TARGET_FILE_NAME:${folder}>)
    set(folder $<TARGET_FILE_DIR:${folder}>)
  else()
    cmake_path(ABSOLUTE_PATH folder NORMALIZE)
    list(TRANSFORM ARGN PREPEND "${folder}/" OUTPUT_VARIABLE patterns)
    file(GLOB_RECURSE names CONFIGURE_DEPENDS RELATIVE "${folder}" ${patterns})
    list(TRANSFORM names PREPEND "${folder}/" OUTPUT_VARIABLE files)
  endif()

  set(generated "${PROJECT_BINARY_DIR}/generated")
  set(stem "${generated}/embedded/${function}")
  file(CONFIGURE OUTPUT "${stem}.hpp" CONTENT [[
#pragma once

#include <optional>
#include <string_view>

namespace ouli::embedded {
std::optional<std::string_view> ${function}(std::string_view path);
}
]])
  add_custom_command(
    OUTPUT "${stem}.cpp"
    COMMAND "${CMAKE_COMMAND}" "-DFUNCTION=${function}" "-DFOLDER=${folder}" "-DNAMES=${names}" "-DOUTPUT=${stem}.cpp"
            -P "${CMAKE_CURRENT_FUNCTION_LIST_FILE}"
    DEPENDS ${files} "${CMAKE_CURRENT_FUNCTION_LIST_FILE}"
    COMMENT "Embedding ${function}"
    VERBATIM)
  set_source_files_properties("${stem}.cpp" PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)
  target_sources(${target} PRIVATE "${stem}.cpp")
  target_include_directories(${target} PRIVATE "${generated}")
endfunction()
