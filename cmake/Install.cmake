include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

install(TARGETS ouli)
install(FILES README.md CHANGELOG.md TYPE DOC OPTIONAL)
install(FILES LICENSE TYPE DOC RENAME copyright)
install(DIRECTORY configs docs TYPE DOC PATTERN "__pycache__" EXCLUDE)

# Installs what `ouli ARGN` prints, so that it cannot fall behind the commands and flags.
function(ouli_install_output destination name)
  set(file "${PROJECT_BINARY_DIR}/${name}.printed")
  # An installation by root leaves a file that only its removal lets another user write.
  install(CODE "file(REMOVE [[${file}]])
    execute_process(COMMAND [[$<TARGET_FILE:ouli>]] ${ARGN} OUTPUT_FILE [[${file}]] COMMAND_ERROR_IS_FATAL ANY)")
  install(FILES "${file}" DESTINATION "${destination}" RENAME "${name}")
endfunction()

ouli_install_output(${CMAKE_INSTALL_MANDIR}/man1 ouli.1 help --man)
ouli_install_output(${CMAKE_INSTALL_DATADIR}/bash-completion/completions ouli completion bash)
ouli_install_output(${CMAKE_INSTALL_DATADIR}/fish/vendor_completions.d ouli.fish completion fish)
ouli_install_output(${CMAKE_INSTALL_DATADIR}/zsh/site-functions _ouli completion zsh)

# The storage library is ouli::storage, both after find_package(ouli) and after add_subdirectory.
add_library(ouli::storage ALIAS ouli_storage)
set_target_properties(ouli_storage PROPERTIES EXPORT_NAME storage)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/ouli)
install(TARGETS ouli_storage EXPORT ouli-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/ouli TYPE INCLUDE)
install(EXPORT ouli-targets NAMESPACE ouli:: DESTINATION ${package_folder})
write_basic_package_version_file(ouli-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/ouli-config.cmake ${PROJECT_BINARY_DIR}/ouli-config-version.cmake DESTINATION ${package_folder})
