#include "proxy/capture/entry.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

Strings ClientEntry::names() const {
  Strings all{destination.host};
  all.insert(all.end(), aliases.begin(), aliases.end());
  if (!address.empty()) all.push_back(address);
  return all;
}

std::string ClientEntry::host_meant_by(std::string_view authority) const {
  RequestHead stated;
  if (!assign_authority(stated, authority)) return destination.host;
  // A name of loopback must not bring a request for another machine to this one.
  const bool is_believed = is_loopback(stated.host) ? is_loopback(address.empty() ? destination.host : address)
                                                    : !address.empty() || std::ranges::count(aliases, stated.host) > 0;
  return is_believed ? stated.host : destination.host;
}

std::string basic_credentials(std::string_view user, std::string_view token) {
  return "Basic " + to_base64(std::string(user).append(":").append(token));
}

}  // namespace ouli
