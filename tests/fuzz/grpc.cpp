// An input is a byte that gives the size of the pieces, then one direction of a gRPC call.

#include <cstdlib>
#include <vector>

#include "proxy/formats/grpc.hpp"
#include "storage/common/failure.hpp"

namespace {

using namespace ouli;

constexpr std::size_t max_message = 1000;
constexpr std::size_t prefix_bytes = 5;

struct Framed {
  std::vector<std::string> messages;
  bool unfinished = false;
  bool refused = false;
  bool operator==(const Framed&) const = default;
};

void require(bool holds) {
  if (!holds) std::abort();
}

Framed frame(std::string_view bytes, std::size_t piece) {
  Framed framed;
  GrpcFramer framer(max_message);
  try {
    for (std::size_t at = 0; at < bytes.size(); at += piece) {
      framer.add(bytes.substr(at, piece), [&](std::string_view message) { framed.messages.emplace_back(message); });
    }
    framed.unfinished = framer.inside_message();
  } catch (const Failure&) {
    framed.refused = true;
  }
  return framed;
}

std::string length_field(std::size_t length) {
  return {'\0', '\0', static_cast<char>(length >> 8U), static_cast<char>(length)};
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size == 0) return 0;
  std::string_view bytes(reinterpret_cast<const char*>(data) + 1, size - 1);
  const Framed framed = frame(bytes, size);
  require(framed == frame(bytes, std::size_t{data[0]} + 1));
  for (const std::string& message : framed.messages) {
    require(bytes.starts_with(message) && message.size() <= prefix_bytes + max_message);
    require(message.substr(1, 4) == length_field(message.size() - prefix_bytes));
    bytes.remove_prefix(message.size());
  }
  require(bytes.empty() != (framed.unfinished || framed.refused));
  return 0;
}
