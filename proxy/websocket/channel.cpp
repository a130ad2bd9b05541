#include "proxy/websocket/channel.hpp"

#include <openssl/evp.h>

#include <array>
#include <utility>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/websocket/codec.hpp"

namespace ouli::websocket {
namespace {

constexpr std::size_t read_bytes = 16 << 10;
/// Frames are kept back, or queued behind a write, up to this much.
constexpr std::size_t full_output = 64 << 10;

class StreamChannel final : public Channel {
 public:
  StreamChannel(net::Stream& stream, Role role, std::string_view already_read, std::uint64_t max_message)
      : stream_(stream), codec_(role, max_message, output_), buffer_(already_read), input_(buffer_) {}

  Task<Piece> read() override {
    while (!got_close_) {
      const std::size_t queued = output_.size();
      const std::optional<Piece> piece = decode();
      if (output_.size() != queued) co_await flush();
      if (failure_) throw net::NetError(*failure_);
      if (piece) {
        got_close_ = piece->opcode == Opcode::close;
        co_return *piece;
      }
      buffer_.resize(read_bytes);
      const std::size_t size = co_await stream_.read(buffer_);
      if (size == 0)
        throw net::NetError(net::ErrorKind::closed, stream_.side(),
                            "the WebSocket connection ended without a close frame");
      input_ = {buffer_.data(), size};
    }
    co_return Piece{};
  }

  Task<> send(Piece piece, Flush when) override {
    const bool is_message = piece.opcode == Opcode::text || piece.opcode == Opcode::binary;
    if (is_message || piece.opcode == Opcode::close) codec_.encode(piece);
    if (is_message && when == Flush::later && output_.size() < full_output) co_return;
    while (writing_) co_await written_.wait();
    co_await flush();
  }

 private:
  std::optional<Piece> decode() {
    try {
      if (!failure_) return codec_.decode(input_);
    } catch (const net::NetError& error) {
      log::warn(std::string("closing a WebSocket: ") + error.what());
      failure_ = error;
    }
    return std::nullopt;
  }

  /// A write under way takes the new frames along, so a pong does not keep the reader waiting behind it.
  Task<> flush() {
    while (writing_ && output_.size() >= full_output) co_await written_.wait();
    if (writing_) co_return;
    const net::Busy busy(writing_, written_);
    while (!output_.empty()) {
      const std::string frames = std::exchange(output_, {});
      co_await stream_.write(frames);
    }
  }

  net::Stream& stream_;
  std::string output_;
  MessageCodec codec_;
  std::string buffer_;
  std::string_view input_;
  std::optional<net::NetError> failure_;
  net::Signal written_;
  bool writing_ = false;
  bool got_close_ = false;
};

}  // namespace

std::unique_ptr<Channel> Channel::make(net::Stream& stream, Role role, std::string_view already_read,
                                       std::uint64_t max_message) {
  return std::make_unique<StreamChannel>(stream, role, already_read, max_message);
}

std::string accept_value(std::string_view key) {
  const std::string keyed = std::string(key) + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";  // RFC 6455, section 1.3
  std::array<unsigned char, 20> digest{};
  EVP_Digest(keyed.data(), keyed.size(), digest.data(), nullptr, EVP_sha1(), nullptr);
  return to_base64({reinterpret_cast<const char*>(digest.data()), digest.size()});
}

}  // namespace ouli::websocket
