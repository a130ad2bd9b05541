#include "proxy/http2/downstream.hpp"

#include <optional>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/http2/stream.hpp"

namespace ouli::http2 {
namespace {

using Handler = std::function<Task<>(Exchange&)>;

class ClientStream final : public Exchange, public Http2Stream {
 public:
  ClientStream(Http2Session& session, std::int32_t id) : Http2Stream(session) {
    accept(id);
    request.version = HttpVersion::http2;
    request.headers.reserve(8);
    request.headers.push_back({"host", {}});
  }

  bool has_head() const { return has_head_; }

  /// Finishes `request`, or says why it cannot be served.
  std::optional<Refusal> admit() {
    if (oversized_) {
      return Refusal(431, Cause::limit,
                     "the request's headers are too large; raise limits.header_bytes or limits.header_count");
    }
    if (request.method == "CONNECT") {
      return Refusal(501, Cause::bad_request, "CONNECT is not served over HTTP/2; reach the proxy over HTTP/1.1");
    }
    if (request.target.size() > limits().target_bytes) {
      return Refusal(414, Cause::limit, "the request's target is too long; raise limits.target_bytes");
    }
    const std::string& authority = request.headers.front().value;
    if ((request.scheme != "http" && request.scheme != "https") || !assign_authority(request, authority)) {
      const std::string url = printable(request.scheme + "://" + authority);
      return Refusal(400, Cause::bad_request, url + " names no HTTP origin; check :scheme and :authority");
    }
    grpc_ = kind_of(request) == Kind::grpc;
    if (!grpc_ && content_length(request.headers).value_or(0) > limits().request_body) return body_too_large();
    return std::nullopt;
  }

  bool request_ended() const override { return all_read(); }

  Task<Piece> read() override {
    send_continue();
    // A gRPC stream may be silent, and go on, for as long as it likes.
    const Duration timeout = grpc_ ? Duration::zero() : limits().idle_timeout;
    const Piece piece = co_await next_piece(timeout);
    if (piece.opcode == Opcode::data) body_bytes_ += piece.data.size();
    if (!grpc_ && body_bytes_ > limits().request_body) throw body_too_large();
    co_return piece;
  }

  Task<> send_head(const ResponseHead& head, Flush flush) override {
    if (head.status == 101) abort();
    throw_if_failed();
    answered_ = head.status >= 200;
    bodiless_ = !response_has_body(request.method, head.status);
    if (answered_ && flush == Flush::later) {
      held_head_ = head;
    } else {
      send_response(head, false);
    }
    co_return;
  }

  Task<> send(Piece piece, Flush /*flush*/) override {
    if (bodiless_ && piece.opcode != Opcode::end) co_return;
    if (held_head_) {
      // An answer that is only a head must be one frame: that is how gRPC tells a trailers-only answer.
      const bool last = piece.opcode == Opcode::end;
      send_response(*std::exchange(held_head_, std::nullopt), last);
      if (last) co_return;
    }
    co_await send_piece(piece);
  }

  Task<> send_whole(std::string_view head_text, std::string_view body) override {
    const std::string_view digits = head_text.substr(std::string_view("HTTP/1.1 ").size(), 3);
    const auto status = static_cast<unsigned>(parse_unsigned(digits).value_or(0));
    if (status < 200) abort();
    const bool bodiless = body.empty() || !response_has_body(request.method, status);
    HeaderBlock fields;
    fields.add_status(status);
    fields.add_lines(head_text.substr(head_text.find('\n') + 1));
    answered_ = true;
    send_fields(fields, bodiless);
    if (!bodiless) co_await send_data(body, true);
  }

  bool answered() const override { return answered_; }

  void abort() override { reset_with(NGHTTP2_INTERNAL_ERROR); }

  // Other streams must not suffer for the connection that this one lost.
  void break_off(Cut cut) override {
    if (cut.kind == Cut::Kind::stream_reset) return reset_with(cut.code);
    if (cut.kind == Cut::Kind::unknown || failed() || sent_end()) return abort();
    if (grpc_) return send_unavailable();
    if (answered_ || !session().hang_up()) abort();
  }

  void stop_reading() override { ignore_body(); }
  bool client_left() const override { return failed(); }
  bool client_gone() const override { return failed(); }
  std::optional<std::uint32_t> reset_code() const override { return peer_reset_code(); }

  Task<> watch() override {
    for (watched_ = true; watched_ && !failed();) co_await wait({});
  }

  void stop_watching() override {
    watched_ = false;
    wake();
  }

  bool may_be_duplex() const override { return !peer_ended() && !grpc_ && !content_length(request.headers); }

  Task<bool> pauses_for(Duration pause) override {
    send_continue();
    bool paused = false;
    net::Watchdog timer([&] {
      paused = true;
      wake();
    });
    timer.arm(pause);
    while (!peer_ended() && !failed() && !has_unread()) {
      if (paused) co_return true;
      co_await wait({});
    }
    co_return false;
  }

  /// Runs while the head is incomplete, which holds up the whole connection.
  std::optional<net::Watchdog> head_timer;

 private:
  void on_field(std::string_view name, std::string_view value) override {
    value = trim(value);
    if (name == ":method") {
      request.method = value;
    } else if (name == ":scheme") {
      request.scheme = to_lower(value);
    } else if (name == ":path") {
      request.target = value;
    } else if (name == ":authority" || name == "host") {
      if (request.headers.front().value.empty()) request.headers.front().value = value;
    } else if (name == "proxy-authorization") {
      proxy_authorization = value;
    } else if (name == "cookie" && cookie_ != 0) {
      request.headers[cookie_].value.append("; ").append(value);
    } else if (name == "te") {
      hop.takes_trailers = true;            // nghttp2 allows no other value
    } else if (name != "http2-settings") {  // nghttp2 refuses the other hop-by-hop headers
      if (name == "cookie") cookie_ = request.headers.size();
      if (name == "expect") expects_continue_ = iequals(value, "100-continue");
      request.headers.push_back({std::string(name), std::string(value)});
    }
  }

  bool on_head(bool oversized) override {
    oversized_ = oversized;
    has_head_ = true;
    return true;
  }

  void send_response(const ResponseHead& head, bool last) {
    HeaderBlock fields;
    fields.add_status(head.status);
    fields.add_headers(head.headers);
    send_fields(fields, last);
  }

  void send_continue() {
    if (std::exchange(expects_continue_, false) && !answered_ && !peer_ended()) send_response({100, {}, {}}, false);
  }

  void reset_with(std::uint32_t code) {
    if (sent_end()) return ignore_body();
    if (held_head_ && !failed()) send_response(*std::exchange(held_head_, std::nullopt), false);
    reset(code, net::ErrorKind::cancelled, "the answer was broken off");
  }

  /// The status that a gRPC client makes of a lost connection.
  void send_unavailable() {
    if (held_head_) send_response(*std::exchange(held_head_, std::nullopt), false);
    HeaderBlock fields;
    if (!std::exchange(answered_, true)) {
      fields.add_status(200);
      fields.add("content-type", "application/grpc");
    }
    fields.add("grpc-status", "14");
    fields.add("grpc-message", "the connection to the origin was lost");
    send_fields(fields, true);
  }

  Refusal body_too_large() const {
    return {
        413, Cause::limit,
        "the request's body is over " + std::to_string(limits().request_body) + " bytes; raise limits.request_body"};
  }

  std::optional<ResponseHead> held_head_;
  std::uint64_t body_bytes_ = 0;
  std::size_t cookie_ = 0;  ///< its place among the headers; 0 is none
  bool has_head_ = false;
  bool oversized_ = false;
  bool grpc_ = false;
  bool expects_continue_ = false;
  bool answered_ = false;
  bool bodiless_ = false;
  bool watched_ = false;
};

class DownstreamSession final : public Http2Session {
 public:
  DownstreamSession(net::Stream& socket, const Limits& limits, Handler handler)
      : Http2Session(socket, Role::server, limits), handler_(std::move(handler)) {}

  /// Waits for every handler, since each refers to this object.
  Task<> finish() {
    while (running_ > 0) co_await handler_ended_.wait();
  }

 private:
  // A reset frees a stream's place at once, while its handler may run on; so handlers have a limit of their own.
  bool on_request(std::int32_t id) override {
    if (running_ / 2 > limits().http2_streams) return false;
    arriving_.push_back(std::make_unique<ClientStream>(*this, id));
    return true;
  }

  void on_received() override {
    for (std::unique_ptr<ClientStream>& stream : arriving_) {
      if (stream->client_left()) {
        stream.reset();
      } else if (stream->has_head()) {
        stream->head_timer.reset();
        net::spawn(answer(std::move(stream)));
      } else if (!stream->head_timer) {
        stream->head_timer.emplace([this] { close(net::ErrorKind::timed_out, "a request's head timed out"); })
            .arm(limits().header_timeout);
      }
    }
    std::erase(arriving_, nullptr);
  }

  Task<> answer(std::unique_ptr<ClientStream> stream) {
    ++running_;
    std::exception_ptr surprise;
    try {
      if (const std::optional<Refusal> refusal = stream->admit()) {
        co_await send_refusal(*stream, *refusal);
      } else {
        co_await handler_(*stream);
      }
    } catch (const net::NetError&) {
      stream->abort();
    } catch (const std::exception&) {
      surprise = std::current_exception();
    }
    stream.reset();
    --running_;
    handler_ended_.notify();
    if (surprise) std::rethrow_exception(surprise);
  }

  Handler handler_;
  std::vector<std::unique_ptr<ClientStream>> arriving_;
  std::size_t running_ = 0;
  net::Signal handler_ended_;
};

}  // namespace

Task<> serve(net::Stream& stream, std::string_view already_read, const Limits& limits, Handler handler) {
  DownstreamSession session(stream, limits, std::move(handler));
  co_await session.run(already_read);
  co_await session.finish();
}

}  // namespace ouli::http2
