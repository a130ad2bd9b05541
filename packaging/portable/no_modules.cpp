// A static binary must load no module of the system: each brings the system's libc into the process, beside its own.
#include <nss.h>
#include <openssl/crypto.h>

namespace {

[[gnu::constructor]] void use_only_what_is_built_in() {
  // nsswitch.conf may name others, such as mdns4_minimal, resolve or sss.
  __nss_configure_lookup("hosts", "files dns");
  __nss_configure_lookup("passwd", "files");
  __nss_configure_lookup("services", "files");
  // openssl.cnf may name providers and engines.
  OPENSSL_init_crypto(OPENSSL_INIT_NO_LOAD_CONFIG, nullptr);
}

}  // namespace
