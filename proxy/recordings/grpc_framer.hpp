#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

namespace ouli {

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
