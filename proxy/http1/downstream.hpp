#pragma once

#include <memory>

#include "proxy/base/text.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/http1/client_watch.hpp"
#include "proxy/http1/reader.hpp"
#include "proxy/http1/writer.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/websocket/channel.hpp"

namespace ouli::http1 {

/// Whether a head in stored form has a field, whose name is given with its colon.
inline bool has_field(std::string_view head_text, std::string_view name) {
  for (std::size_t at = head_text.find('\n'); at != std::string_view::npos; at = head_text.find('\n', at + 1)) {
    if (istarts_with(head_text.substr(at + 1), name)) return true;
  }
  return false;
}

/// A client's HTTP/1 connection, and the Exchange of its current request.
class Downstream final : public Exchange {
 public:
  enum class Next { request, http2, closed };

  Downstream(net::Stream& stream, std::string_view already_read, const Limits& limits);

  /// Waits for the next request. An absolute target sets scheme, host and port; any other leaves the scheme empty.
  /// Throws Refusal for a head that cannot be served; the call after that gives `closed`.
  Task<Next> next();
  /// What arrived after the head of a CONNECT, or from the HTTP/2 preface on.
  std::string_view buffered() const { return reader_.buffered(); }
  void close_after_answer() { keep_alive_ = false; }

  bool request_ended() const override;
  Task<Piece> read() override;
  Task<> read_start(const std::function<void(Piece)>& take) override;
  Task<> send_head(const ResponseHead& head, Flush flush) override;
  Task<> send(Piece piece, Flush flush) override;
  Task<> send_whole(std::string_view head_text, std::string_view body) override;
  bool answered() const override { return output_ != OutputState::unanswered; }
  void abort() override;
  void break_off(Cut cut) override;
  void stop_reading() override;
  bool client_left() const override { return stream_.peer_closed(); }
  std::optional<bool> client_listens() const override { return stream_.peer_listens(); }
  bool client_gone() const override { return watch_.gone(); }
  Task<> watch() override;
  void stop_watching() override { watch_.stop(); }

 private:
  /// What the client is to send next. The order is that of a request, which skips the states it does not need.
  enum class InputState {
    idle,           ///< no request has begun, so a drain may end the connection
    head,           ///< also where the head was refused
    continue_owed,  ///< the client holds its body back for a 100
    body,
    ended,              ///< the only state, with the next, after which the connection can take another request
    stopped_after_end,  ///< stop_reading() came when there was nothing left to read
    messages,           ///< of a WebSocket
    bytes,              ///< of another protocol, after a 101
    stopped,            ///< stop_reading() left something unread
  };
  /// How far the answer has got. `head_only` is `answering` for an answer whose body must not be sent,
  /// and `switched` is that after a 101 to another protocol than WebSocket.
  enum class OutputState { unanswered, answering, head_only, switched, answered, resetting, aborted };

  bool parse_head();
  Task<bool> finish_head();
  void check_request();
  Task<> send_continue();
  std::optional<Piece> take_body();
  Task<> wait_for_body();
  Task<Piece> read_message();
  Task<> accept_websocket(ResponseHead head);
  Task<> switch_protocols(ResponseHead head);
  Task<> write_whole(std::string_view head_text, std::string_view body);
  Task<> close_gently();
  Task<> reset_once_delivered();
  bool stays_open() const;
  bool body_ended() const { return input_ == InputState::ended || input_ == InputState::stopped_after_end; }
  bool reading_stopped() const { return input_ == InputState::stopped || input_ == InputState::stopped_after_end; }

  net::Stream& stream_;
  const Limits& limits_;
  Reader reader_;
  Writer writer_;
  ClientWatch watch_{stream_, reader_};
  std::unique_ptr<websocket::Channel> channel_;
  InputState input_ = InputState::ended;
  OutputState output_ = OutputState::answered;
  std::uint64_t body_bytes_ = 0;
  bool keep_alive_ = true;  ///< false until a request's head has proved valid
  net::OnDrain on_drain_;
};

}  // namespace ouli::http1
