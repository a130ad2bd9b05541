// How the library comes into a process: by LD_PRELOAD, or opened by a test plugin.
#include "preload/start.hpp"

#include <cstdlib>

#include "preload/originals.hpp"
#include "preload/ouli_client.hpp"

using namespace ouli::preload;

namespace {

bool is_in_place = false;

[[gnu::constructor]] void start() {
  // Through a volatile, since the compiler does not know that the import is weak.
  auto* const volatile of_the_c_library = &std::getenv;
  if (of_the_c_library == nullptr) return;
  is_in_place = !was_loaded_late();
  // Signal handlers call this one, and must not be the first: a lookup takes the loader's lock.
  original::write.get();
  read_environment();
}

}  // namespace

bool ouli_attach() {
  read_environment();
  if (is_in_place) return true;
  is_in_place = original::connect.replace_with(connect) && original::write.replace_with(write) &&
                original::writev.replace_with(writev) && original::send.replace_with(send) &&
                original::sendto.replace_with(sendto) && original::sendmsg.replace_with(sendmsg) &&
                original::getaddrinfo.replace_with(getaddrinfo) &&
                original::gethostbyname.replace_with(gethostbyname) &&
                original::gethostbyname_r.replace_with(gethostbyname_r);
  return is_in_place;
}

void ouli_detach() { forget_ouli(); }

/// GCC's AddressSanitizer refuses to start where another library is loaded before its own.
extern "C" [[gnu::visibility("default")]] const char* __asan_default_options() { return "verify_asan_link_order=0"; }
