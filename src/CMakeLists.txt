# Everything but main(), so that tests can link it.
ouli_sources(sources .)
list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
add_library(ouli_commands STATIC ${sources})
ouli_unite_folders(ouli_commands)
target_link_libraries(ouli_commands PUBLIC ouli_proxy PRIVATE CLI11::CLI11 PkgConfig::seccomp PkgConfig::toml resolv)
target_link_libraries(ouli_commands PRIVATE PkgConfig::minizip PkgConfig::re2 PkgConfig::yaml ZLIB::ZLIB)
set_source_files_properties(commands/export.cpp PROPERTIES COMPILE_DEFINITIONS OULI_VERSION="${PROJECT_VERSION}")
ouli_embed(ouli_commands client_script clients *.cjs *.py *.sh)
ouli_embed(ouli_commands preloaded_library ouli_preload)

add_executable(ouli main.cpp)
# Commands register themselves, so nothing refers to their objects.
target_link_libraries(ouli PRIVATE $<LINK_LIBRARY:WHOLE_ARCHIVE,ouli_commands>)
target_compile_definitions(ouli PRIVATE OULI_VERSION="${PROJECT_VERSION}")
