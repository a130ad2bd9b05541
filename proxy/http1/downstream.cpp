#include "proxy/http1/downstream.hpp"

#include <array>
#include <cassert>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::http1 {
namespace {

constexpr std::string_view http2_preface_start = "PRI * HTTP/2";
constexpr auto start_of_body_time = std::chrono::milliseconds(100);
constexpr std::uint64_t start_of_body_bytes = 64 << 10;
constexpr auto linger_time = std::chrono::seconds(5);
constexpr auto delivery_pause = std::chrono::milliseconds(5);
constexpr auto linger_pause = std::chrono::seconds(1);

Refusal bad_request(const std::string& cause) {
  return {400, Cause::bad_request, "the request is malformed: " + cause};
}

Refusal refusal_for(const BadMessage& error) {
  if (error.status == 400) return bad_request(error.what());
  return {error.status, Cause::limit, std::string("the request is too large: ") + error.what()};
}

Refusal body_too_large(const Limits& limits) {
  return {413, Cause::limit,
          "the request body is over " + std::to_string(limits.request_body) + " bytes (limits.request_body)"};
}

/// Interrupts a stream's reads once its time has passed. Unlike a stream's own timeout, it leaves room for a 408.
class Deadline {
 public:
  explicit Deadline(net::Stream& stream) : stream_(stream) {}
  void start(Duration timeout) { watchdog_.arm(timeout); }
  bool passed() const { return passed_; }

 private:
  void interrupt() {
    passed_ = true;
    stream_.interrupt_read();
    // A read that had just ended was not interrupted, and another may follow it.
    watchdog_.arm_for_next_tick();
  }

  net::Stream& stream_;
  bool passed_ = false;
  net::Watchdog watchdog_{[this] { interrupt(); }};
};

}  // namespace

Downstream::Downstream(net::Stream& stream, std::string_view already_read, const Limits& limits)
    : stream_(stream), limits_(limits), reader_(stream, already_read, limits), writer_(stream), on_drain_([this] {
        if (input_ == InputState::idle) stream_.interrupt_read();
      }) {
  stream.set_read_timeout(limits.idle_timeout);
  stream.set_write_timeout(limits.idle_timeout);
}

Task<Downstream::Next> Downstream::next() {
  if (output_ == OutputState::resetting) co_await reset_once_delivered();
  if (output_ != OutputState::answered) abort();
  if (output_ == OutputState::aborted) co_return Next::closed;
  if (!keep_alive_) {
    co_await close_gently();
    co_return Next::closed;
  }

  reader_.shrink();
  if (reader_.buffered().empty()) {
    if (net::Loop::current().draining() && stream_.quiet()) co_return Next::closed;
    input_ = InputState::idle;
    reader_.filled(co_await stream_.read(reader_.room()));
    if (reader_.buffered().empty()) co_return Next::closed;
  }

  output_ = OutputState::unanswered;
  input_ = InputState::head;
  keep_alive_ = false;
  request.method.clear();
  request.scheme.clear();
  if (!parse_head()) {
    const bool whole = co_await finish_head();
    if (!whole) co_return Next::closed;
  }
  if (request.method.empty()) co_return Next::http2;
  check_request();
  co_return Next::request;
}

// True also for the HTTP/2 preface, which leaves the method empty.
bool Downstream::parse_head() {
  while (reader_.buffered().starts_with("\r\n")) reader_.consume(2);
  const std::string_view bytes = reader_.buffered();
  if (bytes.starts_with(http2_preface_start)) return true;
  if (bytes == "\r" || http2_preface_start.starts_with(bytes)) return false;
  if (bytes.front() == '\x16') throw bad_request("it is a TLS handshake; the proxy's URL must start with http://");
  try {
    const std::size_t length = reader_.parser().request_head(bytes, request);
    reader_.consume(length);
    return length > 0;
  } catch (const BadMessage& error) {
    throw refusal_for(error);
  }
}

Task<bool> Downstream::finish_head() {
  Deadline deadline(stream_);
  // An empty line between requests begins no head.
  if (!reader_.buffered().empty()) deadline.start(limits_.header_timeout);
  for (bool begun = !reader_.buffered().empty();; begun = true) {
    input_ = begun ? InputState::head : InputState::idle;
    const bool more = co_await reader_.fill_head();
    input_ = InputState::head;
    if (more && parse_head()) co_return true;
    if (deadline.passed())
      throw Refusal(408, Cause::limit, "the request's headers took too long (limits.header_timeout)");
    if (!more && reader_.buffered().empty()) co_return false;
    if (!more) throw bad_request("the connection closed inside its headers");
    if (!begun) deadline.start(limits_.header_timeout);
  }
}

void Downstream::check_request() {
  unsigned hosts = 0;
  proxy_authorization.clear();
  bool expects_continue = false;
  for (const Header& header : request.headers) {
    if (iequals(header.name, "host")) ++hosts;
    if (iequals(header.name, "proxy-authorization")) proxy_authorization = header.value;
    if (iequals(header.name, "expect")) expects_continue = iequals(header.value, "100-continue");
  }
  if (hosts > 1) throw bad_request("it has more than one Host header");
  hop.takes_trailers = header_lists(request.headers, "te", "trailers");
  const std::string_view upgrade = find_header(request.headers, "upgrade").value_or("");
  hop.other_upgrade.clear();
  if (!upgrade.empty() && !iequals(upgrade, "websocket") && !iequals(upgrade, "h2c")) hop.other_upgrade = upgrade;
  remove_hop_by_hop(request.headers);

  if (request.method == "CONNECT") {
    request.scheme = "https";
    if (!assign_authority(request, request.target)) throw bad_request("CONNECT needs HOST:PORT");
    request.target.clear();
  } else if (request.target.front() != '/' && !(request.target == "*" && request.method == "OPTIONS")) {
    if (!assign_url(request, std::string(request.target))) {
      throw bad_request("its target is neither a path nor an http, https, ws or wss URL");
    }
    if (hosts == 0) request.headers.insert(request.headers.begin(), {"Host", authority_of(request)});
  } else if (hosts == 0 && request.version == HttpVersion::http11) {
    throw bad_request("it has no Host header");
  }
  if (!upgrade.empty() && kind_of(request) == Kind::websocket && !find_header(request.headers, "sec-websocket-key")) {
    throw bad_request("a WebSocket handshake needs Sec-WebSocket-Key");
  }

  const Parser& parser = reader_.parser();
  if (parser.remaining().value_or(0) > limits_.request_body) throw body_too_large(limits_);
  keep_alive_ = parser.keep_alive();
  body_bytes_ = 0;
  if (parser.done()) {
    input_ = InputState::ended;
  } else {
    input_ = expects_continue && request.version != HttpVersion::http10 ? InputState::continue_owed : InputState::body;
  }
}

// Closing with bytes unread sends a reset, which can destroy the answer before the client has read it.
Task<> Downstream::close_gently() {
  co_await stream_.shutdown();
  if (body_ended() && reader_.buffered().empty() && stream_.quiet()) co_return;
  net::Watchdog deadline([this] { stream_.close(); });
  deadline.arm(linger_time);
  stream_.set_read_timeout(linger_pause);
  input_ = InputState::idle;
  for (bool more = true; more;) {
    reader_.consume(reader_.buffered().size());
    more = co_await reader_.fill();
  }
}

// A reset throws away what is still unsent.
Task<> Downstream::reset_once_delivered() {
  const net::Clock::time_point deadline = net::Clock::now() + linger_time;
  while (stream_.unacknowledged() > 0 && !stream_.broken() && net::Clock::now() < deadline) {
    co_await net::sleep(delivery_pause);
  }
  stream_.reset();
}

Task<> Downstream::watch() {
  co_await watch_.run();
  stream_.set_read_timeout(limits_.idle_timeout);
}

bool Downstream::request_ended() const { return reading_stopped() || body_ended(); }

Task<Piece> Downstream::read() {
  if (channel_) co_return co_await read_message();
  if (input_ == InputState::bytes) co_return co_await reader_.read_unframed();
  if (request_ended()) co_return Piece();
  if (input_ == InputState::continue_owed) co_await send_continue();
  while (input_ == InputState::body) {
    if (const std::optional<Piece> piece = take_body()) co_return *piece;
    co_await wait_for_body();
  }
  co_return Piece();
}

Task<> Downstream::read_start(const std::function<void(Piece)>& take) {
  if (input_ == InputState::continue_owed) co_await send_continue();
  Deadline deadline(stream_);
  deadline.start(start_of_body_time);
  for (bool more = true;
       more && input_ == InputState::body && body_bytes_ < start_of_body_bytes && !deadline.passed();) {
    const std::optional<Piece> piece = take_body();
    if (!piece) {
      more = co_await reader_.fill();
    } else if (piece->opcode != Opcode::end) {
      take(*piece);
    }
  }
}

Task<> Downstream::send_continue() {
  input_ = InputState::body;
  if (!answered()) co_await stream_.write("HTTP/1.1 100 Continue\r\n\r\n");
}

std::optional<Piece> Downstream::take_body() {
  assert(input_ == InputState::body);
  try {
    const std::optional<Piece> piece = reader_.take_body();
    if (!piece) return std::nullopt;
    if (piece->opcode == Opcode::data) body_bytes_ += piece->data.size();
    if (body_bytes_ > limits_.request_body) throw body_too_large(limits_);
    if (reader_.parser().done()) input_ = InputState::ended;
    return piece;
  } catch (const BadMessage& error) {
    throw refusal_for(error);
  }
}

Task<> Downstream::wait_for_body() {
  Deadline deadline(stream_);
  deadline.start(limits_.idle_timeout);
  stream_.set_read_timeout({});
  const bool more = co_await reader_.fill();
  stream_.set_read_timeout(limits_.idle_timeout);
  if (more || reading_stopped()) co_return;
  if (deadline.passed()) throw Refusal(408, Cause::limit, "the request body stalled (limits.idle_timeout)");
  throw bad_request("the connection closed inside its body");
}

Task<Piece> Downstream::read_message() {
  try {
    if (!reading_stopped()) co_return co_await channel_->read();
  } catch (const net::NetError&) {
    if (!reading_stopped()) throw;
  }
  co_return Piece();
}

void Downstream::stop_reading() {
  input_ = body_ended() ? InputState::stopped_after_end : InputState::stopped;
  stream_.interrupt_read();
}

bool Downstream::stays_open() const { return keep_alive_ && body_ended() && !net::Loop::current().draining(); }

Task<> Downstream::send_head(const ResponseHead& given, Flush flush) {
  if (given.status == 101 && !hop.other_upgrade.empty()) co_return co_await switch_protocols(given);
  if (given.status == 101) co_return co_await accept_websocket(given);
  const bool is_http10 = request.version == HttpVersion::http10;
  if (given.status < 200) {
    const std::string text = head_text(given);
    while (watch_.writing()) co_await net::sleep(delivery_pause);
    if (!is_http10) co_await stream_.write(watch_.rest_of(text));
    co_return;
  }

  const bool is_chunked = find_header(given.headers, "transfer-encoding").has_value();
  const bool has_body = response_has_body(request.method, given.status);
  const bool ends_by_closing = has_body && (is_chunked ? is_http10 : !find_header(given.headers, "content-length"));
  keep_alive_ = stays_open() && !ends_by_closing;
  output_ = has_body ? OutputState::answering : OutputState::head_only;
  if (ends_by_closing) stream_.reset_unless_shut_down();
  if (keep_alive_ && !is_http10) {
    writer_.begin(watch_.rest_of(head_text(given)), is_chunked && has_body);
  } else {
    ResponseHead head = given;
    if (is_http10) remove_header(head.headers, "transfer-encoding");
    set_header(head.headers, "Connection", keep_alive_ ? "keep-alive" : "close");
    writer_.begin(watch_.rest_of(head_text(head)), is_chunked && has_body && !is_http10);
  }
  if (flush == Flush::now) co_await writer_.flush();
}

Task<> Downstream::accept_websocket(ResponseHead head) {
  const std::string_view key = find_header(request.headers, "sec-websocket-key").value_or("");
  if (!find_header(head.headers, "upgrade")) set_header(head.headers, "Upgrade", "websocket");
  set_header(head.headers, "Connection", "Upgrade");
  set_header(head.headers, "Sec-WebSocket-Accept", websocket::accept_value(key));
  remove_header(head.headers, "sec-websocket-extensions");
  output_ = OutputState::answering;
  keep_alive_ = false;
  // A WebSocket may be silent for as long as it likes.
  stream_.set_read_timeout({});
  const std::string text = head_text(head);
  co_await stream_.write(watch_.rest_of(text));
  channel_ = websocket::Channel::make(stream_, websocket::Channel::Role::server, buffered(), limits_.message_bytes);
  input_ = reading_stopped() ? InputState::stopped : InputState::messages;
}

Task<> Downstream::switch_protocols(ResponseHead head) {
  set_header(head.headers, "Connection", "Upgrade");
  output_ = OutputState::switched;
  keep_alive_ = false;
  stream_.set_read_timeout({});
  stream_.set_write_timeout({});
  writer_.begin(watch_.rest_of(head_text(head)), false);
  co_await writer_.flush();
  input_ = reading_stopped() ? InputState::stopped : InputState::bytes;
}

Task<> Downstream::send(Piece piece, Flush flush) {
  assert(answered());
  if (channel_) {
    co_await channel_->send(piece, flush);
  } else if (output_ != OutputState::head_only || piece.opcode == Opcode::end) {
    co_await writer_.send(piece, flush);
  }
  if (piece.opcode == Opcode::end && output_ == OutputState::switched) co_await stream_.shutdown();
  if (piece.opcode == Opcode::end && output_ != OutputState::aborted) output_ = OutputState::answered;
}

Task<> Downstream::send_whole(std::string_view head_text, std::string_view body) {
  const bool as_stored =
      stays_open() && request.version == HttpVersion::http11 && has_field(head_text, "content-length:");
  return as_stored ? write_whole(head_text, body) : Exchange::send_whole(head_text, body);
}

Task<> Downstream::write_whole(std::string_view head_text, std::string_view body) {
  output_ = OutputState::answering;
  const std::array<std::string_view, 2> parts = {watch_.rest_of(head_text), body};
  co_await stream_.write(parts);
  output_ = OutputState::answered;
}

// A reset throws away what is still unsent, so it is kept for where an orderly close would pass for the end.
void Downstream::abort() {
  if (output_ == OutputState::unanswered) {
    stream_.reset();
  } else {
    stream_.close();
  }
  output_ = OutputState::aborted;
}

void Downstream::break_off(Cut cut) {
  if (output_ == OutputState::aborted) return;
  if (cut.kind == Cut::Kind::close && !answered()) {
    keep_alive_ = false;
    output_ = OutputState::answered;
  } else if (cut.kind == Cut::Kind::reset) {
    output_ = OutputState::resetting;
  } else {
    abort();
  }
}

}  // namespace ouli::http1
