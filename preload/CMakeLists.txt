# The library that Ouli preloads into clients. It is linked against nothing, so its imports have no versions and one
# file serves every glibc and musl. For the same reason it takes no sanitizer, hardening or static linking from the rest.
set_directory_properties(PROPERTIES LINK_OPTIONS "")
get_directory_property(options COMPILE_OPTIONS)
list(FILTER options INCLUDE REGEX "^-W")
set_directory_properties(PROPERTIES COMPILE_OPTIONS "${options}")

add_library(ouli_preload MODULE names.cpp node.cpp ouli_client.cpp sockets.cpp start.cpp symbols.cpp)
target_include_directories(ouli_preload PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(ouli_preload PRIVATE -O2 -U_FORTIFY_SOURCE -U_GLIBCXX_ASSERTIONS -fno-exceptions -fno-rtti
  -fno-stack-protector -fno-threadsafe-statics -fvisibility=hidden -include ${CMAKE_CURRENT_SOURCE_DIR}/weak_imports.hpp)
target_link_options(ouli_preload PRIVATE -nostdlib -s LINKER:-Bsymbolic,-z,nodelete,-z,now,-z,noseparate-code)
set_target_properties(ouli_preload PROPERTIES PREFIX "" OUTPUT_NAME ouli)
