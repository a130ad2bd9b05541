// An input is a byte that gives the role and the size of the pieces, then what the peer sent.

#include <cstdlib>
#include <utility>
#include <vector>

#include "proxy/base/http.hpp"
#include "proxy/http1/parser.hpp"
#include "storage/common/head_text.hpp"

namespace {

using namespace ouli;

enum class Role { request, answer, answer_to_head };

struct ReadMessage {
  RequestHead request;
  ResponseHead response;
  std::string body;
  std::string trailers;
  bool keeps_alive = false;
  bool operator==(const ReadMessage&) const = default;
};

void require(bool holds) {
  if (!holds) std::abort();
}

/// The messages before the first that is bad or cut short.
std::vector<ReadMessage> read_all(Role role, std::string_view bytes, std::size_t piece_size) {
  Limits limits;
  limits.response_body = 1 << 20;
  http1::Parser parser(limits);
  std::string_view unread = bytes.substr(0, 0);
  const auto receive = [&] {
    const std::size_t more = std::min<std::size_t>(piece_size, bytes.end() - unread.end());
    unread = {unread.data(), unread.size() + more};
    return more > 0;
  };
  std::vector<ReadMessage> messages;
  try {
    for (ReadMessage message;; messages.push_back(std::exchange(message, {}))) {
      std::size_t length = 0;
      while (length == 0) {
        if (unread.empty() && !receive()) return messages;
        length = role == Role::request
                     ? parser.request_head(unread, message.request)
                     : parser.response_head(unread, message.response, role == Role::answer ? "GET" : "HEAD");
        if (length == 0 && !receive()) return messages;
      }
      unread.remove_prefix(length);
      while (!parser.done()) {
        if (const std::optional<Piece> piece = parser.body(unread)) {
          (piece->opcode == Opcode::trailers ? message.trailers : message.body) += piece->data;
        } else if (!receive()) {
          parser.end_of_stream();
        }
      }
      message.keeps_alive = parser.keep_alive();
    }
  } catch (const http1::BadMessage&) {
    return messages;
  }
}

std::string sent_on(const ReadMessage& message, bool has_body) {
  std::string text = head_text(message.response);
  if (!has_body || !find_header(message.response.headers, "transfer-encoding")) return text + message.body;
  for (const char byte : message.body.substr(0, 100)) text.append("1\r\n").append(1, byte).append("\r\n");
  return text + "0\r\n" + message.trailers + "\r\n";
}

void check_clean(const Headers& fields) {
  for (const Header& field : fields) {
    require(!field.name.empty() && field.name.find_first_of(" \t:") == std::string::npos);
    require((field.name + field.value).find_first_of(std::string_view("\r\n\0", 3)) == std::string::npos);
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  const std::string_view bytes(reinterpret_cast<const char*>(data) + 1, size - 1);
  const auto role = static_cast<Role>(data[0] % 3);

  const std::vector<ReadMessage> whole = read_all(role, bytes, size);
  require(whole == read_all(role, bytes, std::size_t{data[0]} / 3 + 1));

  for (const ReadMessage& message : whole) {
    const Headers& fields = role == Role::request ? message.request.headers : message.response.headers;
    check_clean(fields);
    check_clean(fields_from_text(message.trailers));
    require(!find_header(fields, "content-length") || !find_header(fields, "transfer-encoding"));
    if (role == Role::request) continue;

    // What is sent on reads as itself, and as nothing more.
    const bool has_body = role == Role::answer && response_has_body("GET", message.response.status);
    const std::string relayed = sent_on(message, has_body);
    const std::vector<ReadMessage> again = read_all(role, relayed, relayed.size());
    require(again.size() == 1 && again[0].response == message.response && again[0].trailers == message.trailers);
    require(message.body.starts_with(again[0].body) &&
            again[0].body.size() >= std::min<std::size_t>(message.body.size(), 100));
  }
  return 0;
}
