#include "proxy/upstream/client_origins.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

bool logs_connection_in(const Header& header) {
  if (!iequals(header.name, "authorization")) return false;
  const std::string_view scheme = std::string_view(header.value).substr(0, header.value.find_first_of(" \t"));
  return iequals(scheme, "negotiate") || iequals(scheme, "ntlm") || iequals(scheme, "kerberos") ||
         iequals(scheme, "credssp");
}

}  // namespace

Task<std::unique_ptr<Upstream>> ClientOrigins::open(const RequestHead& request, bool has_body, const ClientHop& hop) {
  if (!own_ && std::any_of(request.headers.begin(), request.headers.end(), logs_connection_in)) {
    own_.emplace(dialer_, PooledOrigins::Users::one_client);
  }
  return (own_ ? *own_ : shared_).open(request, has_body, hop);
}

}  // namespace ouli
