#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"
#include "proxy/net/stream.hpp"
#include "proxy/net/task.hpp"

// The protocol-neutral view of one request and its answer. The downstream side implements Exchange, clients of origins
// implement Upstream, and the modes see nothing else. On each, one task may read while another sends.
namespace ouli {

/// In each direction: data pieces, perhaps trailers, then the end. After a 101 head: WebSocket messages, perhaps a
/// close, then the end. gRPC messages, and the bytes of any other upgrade, travel as data.
struct Piece {
  Opcode opcode = Opcode::end;
  std::string_view data;  ///< of a piece that was read: valid until the next read
};

/// With `later` the downstream side may keep small writes back until one says `now`, which may be an empty data piece.
/// The end always flushes.
enum class Flush { now, later };

/// What a client said to its next hop alone, and an origin must hear too.
struct ClientHop {
  bool takes_trailers = false;  ///< `TE: trailers`
  std::string other_upgrade;    ///< to something other than WebSocket or h2c
  /// Where it spoke TLS in a tunnel: the server that it named, or else the tunnel's host. Lasts as long as that.
  std::optional<std::string_view> server_name;
};

/// The client's side. Calls throw a downstream NetError once the client is gone, and read() throws Refusal for a bad
/// body.
class Exchange {
 public:
  virtual ~Exchange() = default;

  /// Without hop-by-hop headers; with a Host header, in HTTP/2 too. Empty scheme: addressed to Ouli itself.
  RequestHead request;
  /// The value of Proxy-Authorization, from this request or from the CONNECT around it.
  std::string proxy_authorization;
  ClientHop hop;
  net::Stream* connection = nullptr;  ///< only to ask who the client is
  /// Memory for the redacted head, which the requests of a connection hand on to each other.
  RequestHead spare_head;
  /// The client's clock less Ouli's, as the preloaded library tells it; zero where that is unknown or under a minute.
  std::chrono::nanoseconds clock_skew{};

  /// Whether read() would give the end, without waiting. For a WebSocket: true until the 101 is sent.
  virtual bool request_ended() const = 0;
  /// Answers `Expect: 100-continue` on the first call.
  virtual Task<Piece> read() = 0;
  /// Reads what comes of a chunked body within a moment, but for its end. Reading nothing is always allowed.
  virtual Task<> read_start(const std::function<void(Piece)>& /*take*/) { co_return; }

  /// Whether more of the body is to come, in a protocol whose clients may wait for the answer before they send it.
  virtual bool may_be_duplex() const { return false; }
  /// Waits until read() would not; true where that takes longer than `pause`. False is always allowed.
  virtual Task<bool> pauses_for(std::chrono::nanoseconds /*pause*/) { co_return false; }

  /// Any number of 1xx heads, then the final one. The implementation sets the handshake headers of a 101.
  virtual Task<> send_head(const ResponseHead& head, Flush flush) = 0;
  virtual Task<> send(Piece piece, Flush flush) = 0;
  /// A whole answer, from a head in stored form.
  virtual Task<> send_whole(std::string_view head_text, std::string_view body);
  /// Whether a final head was given.
  virtual bool answered() const = 0;

  /// Breaks off, so that the client cannot take what it got for a whole answer. Fails the calls that wait.
  virtual void abort() = 0;
  /// Breaks off as an origin did, as nearly as the client's protocol allows. No call may be waiting.
  virtual void break_off(Cut /*cut*/) { abort(); }
  /// Makes a read() that waits, and every later one, give the end. The answer is not affected.
  virtual void stop_reading() = 0;
  /// Without waiting: whether the client has left, or has only closed its sending side.
  virtual bool client_left() const = 0;
  /// After client_left(): whether it has closed only its sending side. Nothing where that cannot be told.
  virtual std::optional<bool> client_listens() const { return false; }
  /// Without waiting: whether it has left for certain.
  virtual bool client_gone() const = 0;
  /// The code with which it reset its HTTP/2 stream.
  virtual std::optional<std::uint32_t> reset_code() const { return std::nullopt; }
  /// Between the request's end and the final head: waits until the client is gone, or for stop_watching().
  /// Never throws.
  virtual Task<> watch() = 0;
  virtual void stop_watching() = 0;
};

/// The origin's side; the request head is on its way. Calls throw an upstream NetError. Destroyed before its end, it
/// cancels.
class Upstream {
 public:
  virtual ~Upstream() = default;

  /// Not called for a request that was opened without a body, until a 101 has come.
  virtual Task<> send(Piece piece) = 0;
  /// Any number of 1xx heads, then the final one (101 is final), without hop-by-hop headers. An HTTP/2 body of
  /// unknown length is given `transfer-encoding: chunked`.
  virtual Task<ResponseHead> read_head() = 0;
  /// Throws where the origin stops short of the end.
  virtual Task<Piece> read() = 0;
  /// Whether read() would give the end, without waiting. True at the latest once Content-Length bytes were read,
  /// unless trailers follow.
  virtual bool response_ended() const = 0;
  /// Whether the rest of the body has arrived already. False is always allowed.
  virtual bool body_at_hand() const { return false; }
  /// Whether the piece last read may have ended where a packet did, and not where the origin meant one to.
  virtual bool inside_piece() const { return false; }
  /// Whether an upstream proxy has read the request, and so may have made the answer itself.
  virtual bool read_by_proxy() const { return false; }
  /// Fails the calls that wait, and all later ones.
  virtual void cancel() = 0;
  /// The same, with this code where it is an HTTP/2 stream.
  virtual void cancel_with(std::uint32_t /*code*/) { cancel(); }
};

}  // namespace ouli
