#include <set>
#include <utility>
#include <vector>

#include "catch.hpp"
#include "proxy/websocket/codec.hpp"

namespace {

using namespace ouli;
using namespace std::string_literals;
using websocket::MessageCodec;
using Role = websocket::Channel::Role;
using Messages = std::vector<std::pair<Opcode, std::string>>;

constexpr std::size_t max_message = 70'000;

Messages decode(MessageCodec& codec, std::string_view bytes, std::size_t piece_size = SIZE_MAX / 2) {
  Messages messages;
  for (std::size_t at = 0; at < bytes.size(); at += piece_size) {
    std::string_view input = bytes.substr(at, piece_size);
    while (const std::optional<Piece> piece = codec.decode(input)) {
      messages.emplace_back(piece->opcode, piece->data);
      if (piece->opcode == Opcode::close) return messages;
    }
  }
  return messages;
}

}  // namespace

TEST_CASE("messages of every length encoding arrive whole, however the bytes are cut") {
  const Role sender = GENERATE(Role::client, Role::server);
  const std::size_t piece_size = GENERATE(1U, 7U, 4096U, 1U << 20U);
  Messages messages;
  for (const std::size_t size : {0U, 1U, 125U, 126U, 65'535U, 65'536U}) {
    messages.emplace_back(size % 2 == 0 ? Opcode::text : Opcode::binary, std::string(size, 'x'));
  }
  messages.emplace_back(Opcode::close, "\x0f\xa1 café");

  std::string frames;
  MessageCodec writer(sender, max_message, frames);
  for (const auto& [opcode, data] : messages) writer.encode({opcode, data});
  std::string replies;
  MessageCodec reader(sender == Role::client ? Role::server : Role::client, max_message, replies);
  CHECK(decode(reader, frames, piece_size) == messages);
  CHECK(replies.empty());
}

// The frames are those of RFC 6455, section 5.7.
TEST_CASE("fragments are joined, and a ping between them is answered") {
  std::string replies;
  MessageCodec codec(Role::server, max_message, replies);
  const std::string ping = "\x89\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58";
  CHECK(decode(codec, "\x01\x83\0\0\0\0Hel"s + ping + "\x80\x82\0\0\0\0lo"s) == Messages{{Opcode::text, "Hello"}});
  CHECK(replies == "\x8a\x05Hello");
}

TEST_CASE("messages may follow the peer's close, but not one's own") {
  std::string output;
  MessageCodec codec(Role::server, max_message, output);
  CHECK(decode(codec, "\x88\x80\0\0\0\0"s) == Messages{{Opcode::close, ""}});
  codec.encode({Opcode::text, "x"});
  codec.encode({Opcode::close, ""});
  codec.encode({Opcode::text, "y"});
  CHECK(output == "\x81\x01x\x88\0"s);
}

TEST_CASE("a long close reason is cut between characters") {
  std::string output;
  MessageCodec codec(Role::server, max_message, output);
  const std::string fitting = "\x03\xf3" + std::string(122, 'x');
  codec.encode({Opcode::close, fitting + "é"});
  CHECK(output == "\x88\x7c" + fitting);
}

TEST_CASE("fragments that pass the limit together close with 1009") {
  std::string output;
  MessageCodec codec(Role::server, 5, output);
  CHECK(decode(codec, "\x02\x83\0\0\0\0xyz"s).empty());
  CHECK_THROWS_WITH(decode(codec, "\x80\x83\0\0\0\0xyz"s),
                    "a WebSocket message is over the limit of 5 bytes; raise limits.message_bytes");
  CHECK(output == "\x88\x02\x03\xf1");
}

TEST_CASE("a text that ends inside a character closes with 1007, even where its last fragment is empty") {
  std::string output;
  MessageCodec codec(Role::server, max_message, output);
  const std::string empty_end = "\x80\x80\0\0\0\0"s;
  CHECK(decode(codec, "\x01\x83\0\0\0\0x\xc3\xa9"s + empty_end) == Messages{{Opcode::text, "xé"}});
  CHECK(decode(codec, "\x01\x80\0\0\0\0"s + empty_end) == Messages{{Opcode::text, ""}});
  CHECK(decode(codec, "\x02\x82\0\0\0\0x\xc3"s + empty_end) == Messages{{Opcode::binary, "x\xc3"}});
  CHECK_THROWS_AS(decode(codec, "\x01\x83\0\0\0\0x\xe2\x82"s + empty_end), net::NetError);
  CHECK(output == "\x88\x02\x03\xef");
}

TEST_CASE("a masked text of many MiB arrives whole, though reads cut its characters") {
  std::string text;
  while (text.size() < (5U << 20U)) text += "plain words, café, € and 😀. ";
  std::string frames;
  MessageCodec(Role::client, text.size(), frames).encode({Opcode::text, text});
  CHECK(frames.find("plain words") == std::string::npos);
  std::string replies;
  MessageCodec reader(Role::server, text.size(), replies);
  const bool is_same = decode(reader, frames, 16'381) == Messages{{Opcode::text, text}};
  CHECK(is_same);
}

TEST_CASE("a client masks each frame with a new key") {
  std::set<std::string> frames;
  std::string output;
  MessageCodec codec(Role::client, max_message, output);
  for (int i = 0; i < 200; ++i) {
    codec.encode({Opcode::binary, "same"});
    frames.insert(std::exchange(output, {}));
  }
  CHECK(frames.size() > 195);
}

TEST_CASE("what breaks the protocol closes with the fitting code, without waiting for more") {
  const auto [bytes, code] = GENERATE(table<std::string, int>({
      {"\x81\x81\0\0\0\0"s, 1002},  // masked by a server
      {"\xa1\x01", 1002},           // a reserved bit
      {"\x83\x01", 1002},           // unknown opcodes
      {"\x8b\x01", 1002},
      {"\x80\x01", 1002},           // a fragment of nothing
      {"\x01\x01x\x81\x01", 1002},  // a message inside another
      {"\x09\x01", 1002},           // a fragmented ping
      {"\x89\x7e\0\x7e"s, 1002},    // a long ping
      {"\x82\x7e\0\x7d"s, 1002},    // lengths in too long a form
      {"\x82\x7f\0\0\0\0\0\0\xff\xff"s, 1002},
      {"\x88\x01\x03", 1002},          // half a close code
      {"\x88\x02\x03\xed", 1002},      // 1005
      {"\x88\x03\x03\xe8\xff", 1002},  // a reason that is no UTF-8
      {"\x81\x09x\xff", 1007},
      {"\x81\x09\xed\xa0", 1007},  // the start of a surrogate
      {"\x01\x01\xc3\x80\x01x", 1007},
      {"\x82\x7f\0\0\0\x01\0\0\0\0"s, 1009},
  }));
  const std::size_t piece_size = GENERATE(1U, 100U);
  CAPTURE(bytes);
  std::string output;
  MessageCodec codec(Role::client, max_message, output);
  CHECK_THROWS_AS(decode(codec, bytes, piece_size), net::NetError);
  std::string unused;
  MessageCodec peer(Role::server, max_message, unused);
  CHECK(decode(peer, output) == Messages{{Opcode::close, {static_cast<char>(code >> 8), static_cast<char>(code)}}});
}

TEST_CASE("a server may close because it restarts or is busy") {
  const std::string code = GENERATE("\x03\xf4"s, "\x03\xf5"s);
  std::string output;
  MessageCodec codec(Role::client, max_message, output);
  CHECK(decode(codec, "\x88\x02" + code) == Messages{{Opcode::close, code}});
}
