# What the static binary has in the place of the system's modules. Defined in every build, so that lint sees it.
add_library(ouli_portable OBJECT EXCLUDE_FROM_ALL charsets.cpp no_modules.cpp unwinding.cpp)
target_link_libraries(ouli_portable PRIVATE ouli_logic)
target_link_options(ouli_portable INTERFACE LINKER:--eh-frame-hdr,--wrap=__register_frame_info,--wrap=__deregister_frame_info)

set(tables ${CMAKE_CURRENT_BINARY_DIR}/charsets)
if(OULI_PORTABLE AND ${CMAKE_CURRENT_SOURCE_DIR}/charset_tables.py IS_NEWER_THAN ${tables}/aliases)
  execute_process(COMMAND python3 ${CMAKE_CURRENT_SOURCE_DIR}/charset_tables.py ${tables} COMMAND_ERROR_IS_FATAL ANY)
endif()
ouli_embed(ouli_portable charset_table ${tables} *)

if(OULI_PORTABLE)
  target_link_libraries(ouli PRIVATE ouli_portable)
  # Not -static-pie: Debian's libmpack.a is not position-independent.
  target_link_options(ouli PRIVATE -static)
endif()
