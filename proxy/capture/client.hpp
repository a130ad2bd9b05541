#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"

namespace ouli::capture {

/// What the variables of a process say of its connections.
struct Client {
  /// `environment` is `NAME=VALUE` strings that end in NUL. Where a name comes twice, the first counts.
  static Client of(std::string_view environment, const Settings& settings, std::uint16_t own_port);

  std::string recording;  ///< from OULI_NAME, or the user name in Ouli's URL; may be a worker's name, or empty
  std::string token;
  Strings no_proxy;
  Duration clock_skew{};   ///< how far its clock is ahead of Ouli's, where it tells one; zero under a minute
  bool is_remote = false;  ///< in another network than Ouli, such as another container's
};

/// The values that the name has in such an environment.
Strings values_in(std::string_view environment, std::string_view name);

}  // namespace ouli::capture
