// An input is a byte that gives the role and the size of the pieces, then the frames that the peer sent after its
// SETTINGS. A frame of type 0xFF stands for a header block with one value of over 64 KiB, made of its payload repeated.

#include <nghttp2/nghttp2.h>

#include <cstdlib>

#include "proxy/exchange/refusal.hpp"
#include "proxy/http2/client.hpp"
#include "proxy/http2/downstream.hpp"
#include "proxy/http2/long_values.hpp"
#include "proxy/net/loop.hpp"

namespace {

using namespace ouli;
using namespace std::string_view_literals;

constexpr std::string_view empty_settings = "\0\0\0\4\0\0\0\0\0"sv;

void require(bool holds) {
  if (!holds) std::abort();
}

/// Gives its bytes in pieces and then closes, and takes all that it is sent.
class ScriptedPeer final : public net::Stream {
 public:
  ScriptedPeer(std::string bytes, std::size_t piece_size) : bytes_(std::move(bytes)), piece_size_(piece_size) {}

  Task<std::size_t> read(std::span<char> buffer) override {
    co_await net::yield();
    co_await net::yield();
    if (closed_) throw net::NetError(net::ErrorKind::cancelled, side(), "closed");
    const std::size_t size = bytes_.copy(buffer.data(), std::min(buffer.size(), piece_size_), given_);
    given_ += size;
    co_return size;
  }

  net::Side side() const override { return net::Side::downstream; }
  Task<> write(std::span<const std::string_view> /*parts*/) override { return net::yield(); }
  void set_read_timeout(Duration /*timeout*/) override {}
  void set_write_timeout(Duration /*timeout*/) override {}
  void interrupt_read() override {}
  Task<> shutdown() override { co_return; }
  void close() override { closed_ = true; }
  void reset() override { closed_ = true; }
  bool peer_closed() const override { return given_ == bytes_.size(); }
  bool broken() const override { return closed_; }
  std::size_t unacknowledged() const override { return 0; }
  bool quiet() const override { return false; }

 private:
  std::string bytes_;
  std::size_t piece_size_;
  std::size_t given_ = 0;
  bool closed_ = false;
};

/// The frame's flags choose Huffman's code, and its payload gives first the other fields and then the value's bytes.
std::string long_block(std::string_view frame) {
  std::string_view payload = frame.substr(http2::frame_header_bytes);
  const std::string_view other_fields = payload.substr(0, payload.size() / 2);
  payload.remove_prefix(other_fields.size());
  std::string block = std::string(other_fields).append("\x40\x01x");
  block.append((frame[4] & 2) != 0 ? "\xFF" : "\x7F").append("\x81\x80\x04");
  const std::size_t size = block.size() + 0x7F + 1 + (4U << 14U);
  while (block.size() < size) block += payload.empty() ? "a" : payload;
  block.resize(size);

  std::string frames;
  for (std::size_t at = 0; at < block.size(); at += http2::frame_bytes) {
    const std::string fragment = block.substr(at, http2::frame_bytes);
    const int flags = (at == 0 ? frame[4] & 1 : 0) | (at + fragment.size() == block.size() ? 4 : 0);
    frames += {'\0', static_cast<char>(fragment.size() >> 8U), static_cast<char>(fragment.size()),
               static_cast<char>(at == 0 ? NGHTTP2_HEADERS : NGHTTP2_CONTINUATION), static_cast<char>(flags)};
    frames.append(frame.substr(5, 4)).append(fragment);
  }
  return frames;
}

std::string expanded(std::string_view frames) {
  std::string bytes;
  while (frames.size() >= http2::frame_header_bytes && frames[0] == 0 && frames[1] == 0 && bytes.size() < 200'000) {
    const std::string_view frame = frames.substr(0, http2::frame_header_bytes + static_cast<std::uint8_t>(frames[2]));
    frames.remove_prefix(frame.size());
    bytes += frame[3] == '\xFF' ? long_block(frame) : std::string(frame);
  }
  return bytes.append(frames);
}

/// All that could be passed on as HTTP/1.1.
void check_clean(const Headers& fields) {
  for (const Header& field : fields) require((field.name + field.value).find_first_of("\r\n\0"sv) == std::string::npos);
}

Task<> echo(Exchange& client) {
  check_clean(client.request.headers);
  require((client.request.method + client.request.target).find_first_of(" \r\n\0"sv) == std::string::npos);
  if (client.request.method == "DELETE") co_return client.break_off({Cut::Kind::close});
  if (client.request.method == "GET") co_return co_await client.send_whole("HTTP/1.1 200 OK\r\nA: b\r\n\r\n", "body");
  const ResponseHead head{200, "OK", client.request.headers};
  co_await client.send_head(head, Flush::later);
  try {
    for (bool ended = false; !ended;) {
      const Piece piece = co_await client.read();
      ended = piece.opcode == Opcode::end;
      co_await client.send(piece, Flush::now);
    }
  } catch (const Refusal&) {
    client.abort();
  }
}

Task<> ask(http2::Client& connection, std::string method) {
  const bool has_body = method == "PUT";
  const RequestHead request{std::move(method), "http", "a.test", 80, "/", {}, HttpVersion::http2};
  const std::unique_ptr<Upstream> origin = connection.open(request, has_body, {});
  try {
    for (const Piece piece : {Piece{Opcode::data, "body"}, Piece{}}) {
      if (has_body) co_await origin->send(piece);
    }
    ResponseHead head;
    while (head.status < 200) {
      head = co_await origin->read_head();
      check_clean(head.headers);
    }
    while (!origin->response_ended()) co_await origin->read();
  } catch (const net::NetError&) {
    origin->cancel();
  }
}

Task<> talk(bool is_server, std::string frames, std::size_t piece_size, const Limits& limits) {
  if (is_server) {
    ScriptedPeer client(std::string(empty_settings) + frames, piece_size);
    const std::function<Task<>(Exchange&)> handler = echo;
    co_return co_await http2::serve(client, NGHTTP2_CLIENT_MAGIC, limits, handler);
  }
  // Its pings give the requests time to go out.
  std::string greeting(empty_settings);
  while (greeting.size() < 3 * piece_size) greeting += "\0\0\x08\6\1\0\0\0\0pingping"sv;
  auto origin = std::make_unique<ScriptedPeer>(greeting + frames, piece_size);
  std::shared_ptr<http2::Client> connection = co_await http2::Client::start(std::move(origin), limits);
  const std::function<void()> nothing = [] {};
  if (connection) co_await net::both(ask(*connection, "GET"), ask(*connection, "PUT"), nothing);
}

Task<> talk_to_the_end(bool is_server, std::string frames, std::size_t piece_size, const Limits& limits) {
  co_await talk(is_server, std::move(frames), piece_size, limits);
  while (net::Loop::current().tasks() > 1) co_await net::yield();
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  std::string frames = expanded({reinterpret_cast<const char*>(data) + 1, size - 1});
  const std::size_t piece_size = std::size_t{data[0]} / 2 + 1 + frames.size() / 50;
  Limits limits;
  limits.header_bytes = 120'000;
  limits.header_count = 20;
  limits.http2_streams = 3;
  limits.request_body = 100;
  net::run(talk_to_the_end(data[0] % 2 == 0, std::move(frames), piece_size, limits));
  return 0;
}
