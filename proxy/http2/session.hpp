#pragma once

#include <nghttp2/nghttp2.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/base/settings.hpp"
#include "proxy/http2/long_values.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::http2 {

class Http2Stream;

/// One HTTP/2 connection, in either role. The frames of all its streams gather in one buffer, which is written once
/// per turn of the event loop.
class Http2Session {
 public:
  enum class Role { server, client };
  /// `socket` and `limits` must outlive it.
  Http2Session(net::Stream& socket, Role role, const Limits& limits);
  Http2Session(const Http2Session&) = delete;
  Http2Session& operator=(const Http2Session&) = delete;
  virtual ~Http2Session() = default;

  /// Reads and writes until the connection is over, which fails the streams that are left. Does not throw.
  Task<> run(std::string_view already_read);
  /// Lets the open streams finish, takes no more, and then ends the connection.
  void go_away();
  /// Ends the connection without a word on its one stream. False, and nothing happens, where it has more.
  bool hang_up();
  /// Ends the connection at once.
  void close(net::ErrorKind kind, const std::string& reason);

  /// Waits for the peer's first SETTINGS; false where the connection ended before them.
  Task<bool> greeting();
  /// These three are for a client.
  bool peer_requires_http1() const { return peer_requires_http1_; }
  bool takes_requests() const;
  bool has_room() const;

  const Limits& limits() const { return limits_; }

 protected:
  /// A request's head begins; false refuses it. Called from inside nghttp2, so it must not send.
  virtual bool on_request(std::int32_t /*id*/) { return false; }
  /// All the bytes that have arrived were taken in.
  virtual void on_received() {}

 private:
  friend class Http2Stream;
  struct Callbacks;

  void attach(Http2Stream& stream);
  void detach(Http2Stream& stream);
  /// Moves what was submitted to nghttp2 into the output buffer. Body bytes wait while that is full.
  void serialize();
  void receive(std::string_view bytes);
  void end(net::ErrorKind kind, const std::string& reason);
  void watch_idleness();
  void on_timeout();
  Task<> read_all(std::string_view already_read);
  Task<> serve_half_closed();
  Task<> write_all();

  net::Stream& socket_;
  Role role_;
  const Limits& limits_;
  std::unique_ptr<nghttp2_session, void (*)(nghttp2_session*)> native_;
  LongValues long_values_;
  std::optional<net::Watchdog> block_timer_;  ///< runs while `long_values_` holds up the connection
  std::vector<Http2Stream*> streams_;
  std::string output_;
  net::Signal has_output_;
  net::Signal changed_;
  net::Watchdog watchdog_;
  bool greeted_ = false;
  bool going_away_ = false;
  bool over_ = false;
  bool peer_requires_http1_ = false;
};

}  // namespace ouli::http2
