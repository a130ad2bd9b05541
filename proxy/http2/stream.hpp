#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/exchange/exchange.hpp"
#include "proxy/http2/fields.hpp"
#include "proxy/http2/session.hpp"

namespace ouli::http2 {

/// What a request has in common on both sides of a connection: a body and trailers each way, under flow control.
/// Destroyed while it is open, it resets the stream. The Http2Session must outlive it.
class Http2Stream {
 public:
  Http2Stream(const Http2Stream&) = delete;
  Http2Stream& operator=(const Http2Stream&) = delete;
  virtual ~Http2Stream();

 protected:
  explicit Http2Stream(Http2Session& session);

  /// Takes over a stream that the peer has opened.
  void accept(std::int32_t id);
  /// Sends a head, at once; the first one of a client opens the stream.
  void send_fields(const HeaderBlock& fields, bool last);
  /// Ends once the peer's window and the output buffer have taken every byte.
  Task<> send_data(std::string_view data, bool last);
  /// Trailers are held back until the end, because they close the stream.
  Task<> send_piece(Piece piece);

  /// Gives all that arrived before a failure, and only then throws. A zero timeout is none.
  Task<Piece> next_piece(Duration timeout);
  bool all_read() const { return peer_ended_ && unread_.empty() && trailers_.empty(); }
  bool has_unread() const { return !unread_.empty(); }
  bool peer_ended() const { return peer_ended_; }
  bool sent_end() const { return sent_end_; }
  /// Drops the rest of the peer's body, as though it had ended.
  void ignore_body();

  /// Waits for any event on this stream. The timeout resets it.
  Task<> wait(Duration timeout);
  /// Tells the peer, and fails the calls that wait and all later ones.
  void reset(std::uint32_t code, net::ErrorKind kind, const std::string& reason);
  bool failed() const { return failure_.has_value(); }
  std::optional<std::uint32_t> peer_reset_code() const { return failure_ ? failure_->reset_code : std::nullopt; }
  /// Ends a wait().
  void wake() { changed_.notify(); }
  Http2Session& session() const { return session_; }
  /// The error has Remedy::resend where the peer cannot have acted on the stream.
  void throw_if_failed() const;
  const Limits& limits() const { return session_.limits(); }

  /// These two are called from inside nghttp2, so they must not send. Fields past the limits are left out, and the
  /// head is then `oversized`. on_head() says whether the body comes next.
  virtual void on_field(std::string_view name, std::string_view value) = 0;
  virtual bool on_head(bool oversized) = 0;

 private:
  friend class Http2Session;
  friend struct Http2Session::Callbacks;

  nghttp2_session* native() const { return session_.native_.get(); }
  void fail(net::ErrorKind kind, const std::string& reason);
  void check_submitted(int result);
  void take_field(std::string_view name, std::string_view value);
  void take_end_of_fields();
  void take_data(std::string_view data);
  void take_reset(std::uint32_t code);
  void take_close(std::uint32_t code);
  bool fields_oversized() const;
  static ssize_t measure_data(nghttp2_session* native, std::int32_t id, std::uint8_t* buffer, std::size_t room,
                              std::uint32_t* flags, nghttp2_data_source* source, void* session);

  Http2Session& session_;
  std::size_t slot_ = 0;
  std::int32_t id_ = -1;
  net::Signal changed_;
  std::optional<net::NetError> failure_;
  bool opened_ = false;
  bool closed_ = false;
  bool refused_ = false;

  std::uint64_t field_bytes_ = 0;
  std::uint64_t field_count_ = 0;
  bool in_body_ = false;
  bool ignoring_body_ = false;
  bool peer_ended_ = false;
  std::string unread_;
  std::string trailers_;
  std::string last_read_;

  std::string_view unsent_;
  std::string held_trailers_;
  bool sending_data_ = false;
  bool sent_end_ = false;
};

}  // namespace ouli::http2
