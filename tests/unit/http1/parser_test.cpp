#include "proxy/http1/parser.hpp"

#include "catch.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::http1 {
namespace {

/// Feeds a response to a parser `step` bytes at a time. Gives `head|body|trailers|what follows`.
std::string parse(std::string_view message, std::size_t step) {
  const Limits limits;
  Parser parser(limits);
  std::size_t arrived = 0;
  std::string_view unread = message.substr(0, 0);
  const auto receive = [&] {
    const std::size_t more = std::min(step, message.size() - arrived);
    arrived += more;
    unread = {unread.data(), unread.size() + more};
    return more > 0;
  };

  ResponseHead head;
  std::size_t length = 0;
  while (length == 0 && receive()) length = parser.response_head(unread, head, "GET");
  if (length == 0) return "no head";
  unread.remove_prefix(length);

  std::string body;
  std::string trailers;
  while (!parser.done()) {
    if (const std::optional<Piece> piece = parser.body(unread)) {
      (piece->opcode == Opcode::trailers ? trailers : body).append(piece->data);
    } else if (!receive()) {
      parser.end_of_stream();
    }
  }
  return head_text(head) + "|" + body + "|" + trailers + "|" + std::string(unread).append(message.substr(arrived));
}

const std::string ok = "HTTP/1.1 200 OK\r\n";
const std::string sized = ok + "Content-Length: 2\r\n\r\n";
const std::string chunked = ok + "Transfer-Encoding: chunked\r\n\r\n";

}  // namespace

TEST_CASE("a message reads the same however the network splits it") {
  const std::pair<std::string, std::string> cases[] = {
      {sized + "hinext", sized + "|hi||next"},
      {ok + "\r\nto the end", ok + "\r\n|to the end||"},
      {chunked + "0\r\n\r\nnext", chunked + "|||next"},
      {chunked + "0\r\nX: 1\r\n\r\nnext", chunked + "||X: 1\r\n|next"},
      {chunked + "4\r\n0\r\nX\r\n0\r\n\r\n", chunked + "|0\r\nX||"},
      {chunked + "2;a=\"b\"\r\nhi\r\n01\r\n!\r\n00;c\r\nX: 1\r\nY: 2\r\n\r\nnext",
       chunked + "|hi!|X: 1\r\nY: 2\r\n|next"},
      {"HTTP/1.1 200 OK\nContent-Length: 2\n\nhinext", sized + "|hi||next"},
      {"HTTP/1.1  200 OK\r\nA B: c\r\nContent-Length : +2\r\n\r\nhinext", sized + "|hi||next"},
      {ok + "Content-Length: 9\nTransfer-Encoding: identity, chunked\n\n2 \nhi\n0\nX : 1\n 2\n\nnext",
       chunked + "|hi|X: 1 2\r\n|next"},
      {ok + "Content-Length: 2, 2\r\n\r\nhi", sized + "|hi||"},
      {ok + "Content-Length: 2\r\ncontent-length: 2\r\n\r\nhi", sized + "|hi||"},
  };
  for (const auto& [message, expected] : cases) {
    for (std::size_t step = 1; step <= message.size(); ++step) {
      CAPTURE(message, step);
      REQUIRE(parse(message, step) == expected);
    }
  }
}

TEST_CASE("a body cut at any byte is never taken for whole") {
  for (const auto& [head, body] :
       {std::pair(sized, "hi"), std::pair(chunked, "2\r\nhi\r\n0\r\nX: 1\r\n\r\n"), std::pair(chunked, "0\r\n\r\n")}) {
    const std::string message = head + body;
    for (std::size_t size = head.size(); size < message.size(); ++size) {
      CAPTURE(message, size);
      REQUIRE_THROWS_AS(parse(message.substr(0, size), 1), BadMessage);
    }
  }
}

}  // namespace ouli::http1
