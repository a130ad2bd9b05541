# The Debian package. CPack runs this same file on the staged tree, to put two files where Debian's policy wants them.

if(CPACK_TEMPORARY_DIRECTORY)
  set(share "${CPACK_TEMPORARY_DIRECTORY}${CPACK_PACKAGING_INSTALL_PREFIX}/share")
  execute_process(COMMAND gzip -9n "${share}/man/man1/ouli.1" COMMAND_ERROR_IS_FATAL ANY)
  file(RENAME "${share}/zsh/site-functions" "${share}/zsh/vendor-completions")
  return()
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "Ouli maintainers <maintainers@ouli.invalid>" CACHE STRING "The package's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION
  "Ouli stores the HTTP, HTTPS, WebSocket and gRPC traffic of a test run in files,
with secrets removed, and answers later runs from them without the network.")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_PRE_BUILD_SCRIPTS ${CMAKE_CURRENT_LIST_FILE})
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS ca-certificates)
# For find_package(ouli) only.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libisal-dev, liblz4-dev, libssl-dev, libzstd-dev, pkgconf")

if(PROJECT_IS_TOP_LEVEL)
  include(CPack)
endif()
