#include "proxy/server/entry.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

std::string ClientEntry::host_meant_by(std::string_view authority) const {
  RequestHead stated;
  if (!assign_authority(stated, authority)) return destination.host;
  // Loopback is forwarded under --isolate, so its name must not take a request to another machine.
  const bool is_believed = address.empty() ? std::find(aliases.begin(), aliases.end(), stated.host) != aliases.end()
                                           : !is_loopback(stated.host) || is_loopback(address);
  return is_believed ? stated.host : destination.host;
}

std::string basic_credentials(std::string_view user, std::string_view token) {
  return "Basic " + to_base64(std::string(user).append(":").append(token));
}

}  // namespace ouli
