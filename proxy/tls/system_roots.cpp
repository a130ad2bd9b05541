#include "proxy/tls/system_roots.hpp"

#include <openssl/x509.h>
#include <unistd.h>

namespace ouli::tls {

// OpenSSL knows only the place of the distribution that built it, and the portable binary runs on the others too.
std::string system_roots_file() {
  for (const char* file : {X509_get_default_cert_file(),
                           "/etc/ssl/certs/ca-certificates.crt",                 // Debian, Alpine, Arch, Gentoo, NixOS
                           "/etc/pki/tls/certs/ca-bundle.crt",                   // Fedora, RHEL, Amazon Linux
                           "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",  // the same, where that link is gone
                           "/etc/ssl/ca-bundle.pem",                             // SUSE
                           "/etc/ssl/cert.pem"}) {
    if (access(file, R_OK) == 0) return file;
  }
  return {};
}

}  // namespace ouli::tls
