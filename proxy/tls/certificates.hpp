#pragma once

#include <string>

#include "proxy/tls/openssl.hpp"

// Keys and certificates that strict verifiers accept. Errors throw Failure.
namespace ouli::tls {

Owned<EVP_PKEY> make_key();
Owned<X509> make_root(EVP_PKEY& key);
/// For a name or an IP address.
Owned<X509> make_leaf(const std::string& host, EVP_PKEY& key, X509& root, EVP_PKEY& root_key);

}  // namespace ouli::tls
