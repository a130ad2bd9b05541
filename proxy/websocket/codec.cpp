#include "proxy/websocket/codec.hpp"

#include <functional>
#include <utility>
#include <vector>

#include <boost/asio/io_context.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/websocket/stream.hpp>

#include "proxy/base/text.hpp"

namespace ouli::websocket {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
using beast::error_code;

constexpr std::size_t kept_buffer = 64 << 10;

/// The far side of a Beast stream, in memory. Beast's next step waits here until the codec runs it.
struct Wire {
  std::string_view input;
  std::string output;
  std::string handshake_reply;
  std::vector<std::function<void()>> steps;
  bool wants_input = false;

  template <typename Step>
  void add(Step step) {
    steps.emplace_back([shared = std::make_shared<Step>(std::move(step))] { (*shared)(); });
  }
};

/// Every Beast stream has a timer, which needs a context. None is ever set, so nothing runs this one.
asio::io_context& timer_context() {
  static asio::io_context context;
  return context;
}

struct WireExecutor {
  Wire* wire;

  static asio::execution_context& query(asio::execution::context_t /*property*/) { return timer_context(); }
  static constexpr auto query(asio::execution::blocking_t /*property*/) noexcept {
    return asio::execution::blocking_t::never;
  }
  template <typename Step>
  void execute(Step step) const {
    wire->add(std::move(step));
  }
  bool operator==(const WireExecutor& other) const noexcept { return wire == other.wire; }
};

/// What Beast takes for a socket.
class Port {
 public:
  using executor_type = WireExecutor;

  explicit Port(Wire& wire) : wire_(wire) {}
  executor_type get_executor() const { return {&wire_}; }

  template <typename Buffers>
  std::size_t write_some(const Buffers& buffers, error_code& error) {
    error = {};
    const std::size_t before = wire_.output.size();
    wire_.output.resize(before + asio::buffer_size(buffers));
    return asio::buffer_copy(asio::buffer(wire_.output) + before, buffers);
  }

  /// A blocking read meets the reply to a client's handshake, and after that the end.
  template <typename Buffers>
  std::size_t read_some(const Buffers& buffers, error_code& error) {
    if (wire_.output.starts_with("GET ")) answer_handshake();
    const std::size_t size = asio::buffer_copy(buffers, asio::buffer(wire_.handshake_reply));
    wire_.handshake_reply.erase(0, size);
    error = size == 0 ? error_code(asio::error::eof) : error_code();
    return size;
  }

  // Beast's concepts ask for these two, and it never calls them.
  template <typename Buffers>
  std::size_t write_some(const Buffers& buffers);
  template <typename Buffers>
  std::size_t read_some(const Buffers& buffers);

  template <typename Buffers, typename Handler>
  void async_read_some(const Buffers& buffers, Handler&& handler) {
    wire_.wants_input = true;
    wire_.add([&wire = wire_, buffers, then = std::forward<Handler>(handler)]() mutable {
      const std::size_t size = asio::buffer_copy(buffers, asio::buffer(wire.input));
      wire.input.remove_prefix(size);
      then(error_code(), size);
    });
  }

  template <typename Buffers, typename Handler>
  void async_write_some(const Buffers& buffers, Handler&& handler) {
    error_code error;
    const std::size_t size = write_some(buffers, error);
    wire_.add([size, then = std::forward<Handler>(handler)]() mutable { then(error_code(), size); });
  }

  friend void teardown(beast::role_type /*role*/, Port& /*port*/, error_code& error) { error = {}; }
  template <typename Handler>
  friend void async_teardown(beast::role_type /*role*/, Port& port, Handler&& handler) {
    port.wire_.add([then = std::forward<Handler>(handler)]() mutable { then(error_code()); });
  }
  friend void beast_close_socket(Port& /*port*/) {}

 private:
  void answer_handshake() {
    constexpr std::string_view field = "Sec-WebSocket-Key: ";
    const std::string request = std::exchange(wire_.output, {});
    const std::size_t start = request.find(field) + field.size();
    wire_.handshake_reply =
        "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: " +
        accept_value(request.substr(start, request.find('\r', start) - start)) + "\r\n\r\n";
  }

  Wire& wire_;
};

/// One direction. Each has a Beast stream of its own, because Beast ends both directions at the first close, and a
/// proxy must pass on the messages that are still under way.
struct Half {
  explicit Half(Channel::Role role) : stream(wire) {
    stream.auto_fragment(false);
    // Beast frames nothing before a handshake, and the real one is over.
    if (role == Channel::Role::client) {
      stream.handshake("ouli", "/");
    } else {
      beast::http::request<beast::http::empty_body> upgrade(beast::http::verb::get, "/", 11);
      upgrade.set("Host", "ouli");
      upgrade.set("Connection", "upgrade");
      upgrade.set("Upgrade", "websocket");
      upgrade.set("Sec-WebSocket-Version", "13");
      upgrade.set("Sec-WebSocket-Key", new_key());
      stream.accept(upgrade);
    }
    wire.output.clear();
  }

  Wire wire;
  beast::websocket::stream<Port, false> stream;
};

beast::websocket::close_reason close_reason_of(std::string_view payload) {
  beast::websocket::close_reason close;
  if (payload.size() < 2) return close;
  close.code =
      static_cast<std::uint16_t>(static_cast<std::uint8_t>(payload[0]) << 8 | static_cast<std::uint8_t>(payload[1]));
  const std::string_view reason = payload.substr(2);
  close.reason.assign(reason.data(), character_start(reason, std::min(reason.size(), close.reason.max_size())));
  return close;
}

std::string payload_of(const beast::websocket::close_reason& close) {
  if (close.code == beast::websocket::close_code::none) return {};
  std::string payload{static_cast<char>(close.code >> 8), static_cast<char>(close.code)};
  return payload.append(close.reason.data(), close.reason.size());
}

/// Beast checks a text's encoding, but overlooks its end where the last fragment is empty.
bool ends_inside_character(std::string_view text) {
  return !text.empty() && !is_utf8(text.substr(character_start(text, text.size() - 1)));
}

}  // namespace

struct MessageCodec::State {
  State(Channel::Role role, std::string& shared_output)
      : side(role == Channel::Role::server ? net::Side::downstream : net::Side::upstream),
        output(shared_output),
        reader(role),
        writer(role) {}

  void start_read() {
    message.clear();
    if (message.capacity() > kept_buffer) message.shrink_to_fit();
    reading = true;
    reader.stream.async_read(message, [this](error_code error, std::size_t /*size*/) {
      result = error;
      reading = false;
    });
  }

  void run_steps() {
    Wire& wire = reader.wire;
    while (!wire.steps.empty() && !(wire.wants_input && wire.input.empty())) {
      wire.wants_input = false;
      const std::function<void()> step = std::move(wire.steps.front());
      wire.steps.erase(wire.steps.begin());
      step();
    }
  }

  void take_output(Half& half) {
    if (sent_close) {
      half.wire.output.clear();
    } else if (output.empty()) {
      output.swap(half.wire.output);
    } else {
      output += half.wire.output;
      half.wire.output.clear();
    }
  }

  const net::Side side;
  std::string& output;
  beast::flat_buffer message;
  Half reader;
  Half writer;
  std::string close_payload;
  error_code result;
  bool reading = false;
  bool got_close = false;
  bool sent_close = false;
};

MessageCodec::MessageCodec(Channel::Role role, std::uint64_t max_message, std::string& output)
    : state_(std::make_unique<State>(role, output)) {
  state_->reader.stream.read_message_max(max_message);
  state_->reader.stream.control_callback([&state = *state_](beast::websocket::frame_type type, beast::string_view) {
    if (type != beast::websocket::frame_type::close) return;
    state.take_output(state.reader);
    state.got_close = true;
  });
}

MessageCodec::~MessageCodec() { state_->reader.wire.steps.clear(); }

std::optional<Piece> MessageCodec::decode(std::string_view& input) {
  State& state = *state_;
  state.reader.wire.input = input;
  if (!state.reading) state.start_read();
  state.run_steps();
  input = state.reader.wire.input;
  if (state.got_close) {  // Beast's echo of it is left behind
    state.close_payload = payload_of(state.reader.stream.reason());
    return Piece{Opcode::close, state.close_payload};
  }
  state.take_output(state.reader);
  if (state.reading) return std::nullopt;
  if (state.result) {
    state.sent_close = true;
    if (state.result != beast::websocket::error::message_too_big)
      throw net::NetError(net::ErrorKind::protocol, state.side, state.result.message());
    throw net::NetError(net::ErrorKind::protocol, state.side,
                        "a WebSocket message is over the limit of " +
                            std::to_string(state.reader.stream.read_message_max()) +
                            " bytes; raise limits.message_bytes");
  }
  const auto bytes = state.message.cdata();
  const Piece piece{state.reader.stream.got_text() ? Opcode::text : Opcode::binary,
                    {static_cast<const char*>(bytes.data()), bytes.size()}};
  if (piece.opcode == Opcode::text && ends_inside_character(piece.data)) {
    encode({Opcode::close, payload_of(beast::websocket::close_code::bad_payload)});
    throw net::NetError(net::ErrorKind::protocol, state.side,
                        make_error_code(beast::websocket::error::bad_frame_payload).message());
  }
  return piece;
}

void MessageCodec::encode(Piece piece) {
  State& state = *state_;
  if (state.sent_close) return;
  if (piece.opcode == Opcode::close) {
    error_code no_reply;
    state.writer.stream.close(close_reason_of(piece.data), no_reply);
  } else {
    state.writer.stream.text(piece.opcode == Opcode::text);
    state.writer.stream.write(asio::buffer(piece.data));
  }
  state.take_output(state.writer);
  state.sent_close = piece.opcode == Opcode::close;
}

}  // namespace ouli::websocket
