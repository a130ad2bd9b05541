ouli_sources(sources .)
add_library(ouli_storage STATIC ${sources})
ouli_unite_folders(ouli_storage)
target_compile_features(ouli_storage PUBLIC cxx_std_20)
target_include_directories(ouli_storage PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_link_libraries(ouli_storage PRIVATE
  OpenSSL::Crypto PkgConfig::isal PkgConfig::lz4 PkgConfig::zstd Threads::Threads)
