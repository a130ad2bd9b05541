#include "proxy/recordings/grpc_framer.hpp"

#include <utility>

#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// A compression flag and a big-endian 32-bit length.
constexpr std::size_t prefix_bytes = 5;

}  // namespace

/// How long the message that begins with `start` is, as far as those bytes tell.
std::uint64_t GrpcFramer::size_of(std::string_view start) const {
  if (start.size() < prefix_bytes) return prefix_bytes;
  std::uint64_t length = 0;
  for (const char byte : start.substr(1, 4)) length = length << 8 | static_cast<unsigned char>(byte);
  if (length > max_message_) {
    throw Failure(ErrorCode::limit, "a gRPC message of " + std::to_string(length) + " bytes is over the limit of " +
                                        std::to_string(max_message_) + "; raise limits.message_bytes");
  }
  return prefix_bytes + length;
}

void GrpcFramer::add(std::string_view bytes, const std::function<void(std::string_view)>& sink) {
  while (!bytes.empty()) {
    const bool whole = partial_.empty() && size_of(bytes) <= bytes.size();
    const std::size_t wanted = whole ? size_of(bytes) : size_of(partial_) - partial_.size();
    const std::string_view part = bytes.substr(0, wanted);
    bytes.remove_prefix(part.size());
    if (whole) {
      sink(part);
      continue;
    }
    partial_ += part;
    if (size_of(partial_) == partial_.size()) sink(std::exchange(partial_, {}));
  }
}

}  // namespace ouli
