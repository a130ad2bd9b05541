#pragma once

#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"

namespace ouli {

/// What a way in (CONNECT, SOCKS5, the preloaded library, --isolate) has learnt of a connection before its first byte
/// of payload.
struct ClientEntry {
  Endpoint destination;  ///< by name, where one is known
  /// Set where the client looked the host up by itself. It is what Ouli dials, and says nothing of the host's name.
  std::string address;
  Strings aliases;                  ///< other names by which the client may know the destination
  std::string proxy_authorization;  ///< the credentials, in the form of that header
  Duration clock_skew{};
  bool spares_other_protocols = false;  ///< What is not HTTP is forwarded in replay too, and without a word.

  /// Whether a server name or a Host header can tell more than `destination` does.
  bool is_vague() const { return !address.empty() || !aliases.empty(); }
  /// The destination's host, its aliases and its address.
  Strings names() const;
  /// The host that the client means when it states this server name or Host header.
  std::string host_meant_by(std::string_view authority) const;
};

/// A value for ClientEntry::proxy_authorization. The user name chooses the recording.
std::string basic_credentials(std::string_view user, std::string_view token);

}  // namespace ouli
