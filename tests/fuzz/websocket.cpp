// An input is a byte that gives the role and the size of the pieces, then what the peer sent after the handshake.

#include <cstdlib>
#include <vector>

#include "proxy/websocket/codec.hpp"

namespace {

using namespace ouli;
using websocket::MessageCodec;
using Role = websocket::Channel::Role;

constexpr std::size_t max_message = 1000;

struct Decoded {
  std::vector<std::pair<Opcode, std::string>> messages;
  bool refused = false;
  std::string replies;
};

void require(bool holds) {
  if (!holds) std::abort();
}

Decoded decode(Role role, std::string_view bytes, std::size_t piece_size) {
  Decoded decoded;
  MessageCodec codec(role, max_message, decoded.replies);
  try {
    for (std::size_t at = 0; at < bytes.size(); at += piece_size) {
      std::string_view input = bytes.substr(at, piece_size);
      while (const std::optional<Piece> piece = codec.decode(input)) {
        require(piece->data.size() <= max_message);
        decoded.messages.emplace_back(piece->opcode, piece->data);
        if (piece->opcode == Opcode::close) return decoded;
      }
      require(input.empty());
    }
  } catch (const net::NetError&) {
    decoded.refused = true;
  }
  return decoded;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const std::string_view bytes(reinterpret_cast<const char*>(data) + 1, size - 1);
  const Role role = data[0] % 2 == 0 ? Role::server : Role::client;
  const Role peer = role == Role::server ? Role::client : Role::server;

  const Decoded whole = decode(role, bytes, size);
  require(whole.messages == decode(role, bytes, std::size_t{data[0]} / 2 + 1).messages);

  // The peer can read the pongs, and the close that tells of a fault.
  const Decoded replies = decode(peer, whole.replies, whole.replies.size());
  require(!replies.refused && replies.messages.size() == (whole.refused ? 1 : 0));

  // What is relayed arrives as it was.
  std::string relayed;
  MessageCodec relay(peer, max_message, relayed);
  for (const auto& [opcode, message] : whole.messages) relay.encode({opcode, message});
  require(decode(role, relayed, relayed.size()).messages == whole.messages);
  return 0;
}
