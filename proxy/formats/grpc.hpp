#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

namespace ouli {

/// A byte of flags and a big-endian 32-bit length.
inline constexpr std::size_t grpc_prefix_bytes = 5;

/// The coding that a head announces for its compressed messages.
std::string grpc_coding(const Headers& headers);
/// What a whole message carries, decompressed. Nothing where it cannot be, within `limit` bytes.
std::optional<std::string> grpc_payload(const Headers& headers, std::string_view message, std::uint64_t limit);
/// A message like `original`, compressed if that was, which carries `payload`.
std::string grpc_message_like(const Headers& headers, std::string_view original, std::string_view payload);

/// Cuts one direction of a gRPC call into messages, each with its five-byte prefix.
class GrpcFramer {
 public:
  explicit GrpcFramer(std::uint64_t max_message) : max_message_(max_message) {}

  /// Calls `sink` for each message that these bytes complete. Throws Failure (limit) for one that is too long.
  void add(std::string_view bytes, const std::function<void(std::string_view)>& sink);
  /// Whether a message has begun and not ended.
  bool inside_message() const { return !partial_.empty(); }

 private:
  std::uint64_t size_of(std::string_view start) const;

  std::uint64_t max_message_;
  std::string partial_;
};

}  // namespace ouli
