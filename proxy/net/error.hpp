#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <string>

namespace ouli::net {

/// Downstream is towards a client, and upstream is towards an origin or an upstream proxy.
enum class Side { downstream, upstream };

enum class ErrorKind {
  unreachable,      ///< no name, connection, tunnel or TLS session was to be had, or the request was turned away unread
  connect_timeout,  ///< the same, for lack of time
  closed,           ///< the peer ended the connection in good order, but too early
  reset,            ///< the peer or the network broke off the connection, or the HTTP/2 stream
  timed_out,        ///< the peer went silent, or stopped reading
  protocol,         ///< what the peer sent breaks the protocol or a limit
  cancelled,        ///< Ouli itself gave up, or is stopping
};

/// How a request that got no answer may be sent again.
enum class Remedy {
  none,
  resend,          ///< the origin has not acted on it: it refused the stream, or was going away (RFC 9113, 8.7)
  new_connection,  ///< it is idempotent, and the origin had closed the connection that it was lent
  http1,           ///< the origin asks for that version
};

/// A connection could not be made, or was lost.
class NetError : public std::runtime_error {
 public:
  NetError(ErrorKind kind, Side side, const std::string& message)
      : std::runtime_error(message), kind_(kind), side_(side) {}

  ErrorKind kind() const { return kind_; }
  Side side() const { return side_; }
  /// Either kind of timeout.
  bool timed_out() const { return kind_ == ErrorKind::timed_out || kind_ == ErrorKind::connect_timeout; }

  std::optional<std::uint32_t> reset_code;  ///< where the peer reset an HTTP/2 stream
  Remedy remedy = Remedy::none;
  bool is_outage = false;  ///< the origin itself has no address, or takes no connection

  /// This error as the reason why a request never got to its origin.
  NetError as_unreachable(const std::string& message) const {
    if (kind_ == ErrorKind::cancelled) return {kind_, side_, message};
    return {timed_out() ? ErrorKind::connect_timeout : ErrorKind::unreachable, side_, message};
  }

 private:
  ErrorKind kind_;
  Side side_;
};

inline NetError upstream_error(ErrorKind kind, const std::string& message) { return {kind, Side::upstream, message}; }
inline NetError downstream_error(ErrorKind kind, const std::string& message) {
  return {kind, Side::downstream, message};
}

}  // namespace ouli::net
