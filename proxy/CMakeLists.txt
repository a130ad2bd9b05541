# Logic that needs no socket.
ouli_sources(logic_sources base rules formats match redact transform fresh recordings lifetimes binding verdict conversation stubs)
add_library(ouli_logic STATIC ${logic_sources})
ouli_unite_folders(ouli_logic)
target_link_libraries(ouli_logic PUBLIC
  ouli_storage Boost::json OpenSSL::Crypto ZLIB::ZLIB spdlog::spdlog
  PkgConfig::brotli PkgConfig::expat PkgConfig::mpack PkgConfig::re2 PkgConfig::zstd)

ouli_sources(io_sources net exchange tls http1 http2 websocket upstream state record replay
  engine capture control server)
add_library(ouli_proxy STATIC ${io_sources})
ouli_unite_folders(ouli_proxy)
target_compile_definitions(ouli_proxy PRIVATE BOOST_ASIO_SEPARATE_COMPILATION BOOST_BEAST_SEPARATE_COMPILATION)
target_link_libraries(ouli_proxy PUBLIC ouli_logic OpenSSL::SSL PkgConfig::nghttp2 Threads::Threads)
ouli_embed(ouli_proxy inspector_file ../inspector *.html *.css *.js *.svg)
set_source_files_properties(control/operating.cpp PROPERTIES COMPILE_DEFINITIONS OULI_VERSION="${PROJECT_VERSION}")
