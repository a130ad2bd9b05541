#pragma once

#include "proxy/fresh/times.hpp"
#include "proxy/recordings/explain.hpp"

// What must stay true of a value that may change from run to run. Each function gives the reason why the service would
// take the live value differently, or nothing.
namespace ouli::verdict {

/// When the recorded and the live request were sent, in seconds by the client's clock.
struct SendingTimes {
  std::int64_t then = 0;
  std::int64_t now = 0;
};

/// Whether the whole value is a time.
bool is_time(std::string_view value);
std::string_view broken_time(std::string_view recorded, std::string_view live, SendingTimes times);
/// For two headers that hold a JWT which the client makes itself.
std::optional<Finding> broken_token(const Header& recorded, std::string_view live, SendingTimes times);
/// The same where the recorded one was redacted whole. Only a token that was just made counts, since a static one may
/// have expired.
std::optional<Finding> broken_new_token(const RequestHead& sent, std::int64_t now);
/// For the times of a signed URL, which its fingerprint leaves out.
std::optional<Finding> broken_link(const RequestHead& recorded, const RequestHead& live, SendingTimes times);

/// A checksum header, and the body as it was sent.
struct SummedBody {
  std::string_view sum;
  std::optional<std::string_view> body;  ///< absent where it is too long to be read
  const Headers& headers;
};
std::string_view broken_sum(const SummedBody& recorded, const SummedBody& live, std::uint64_t limit);

std::string_view broken_signature(std::string_view recorded, std::string_view live);

/// `varies` says that the recorded answer names Accept in its Vary.
std::string_view broken_accept(std::string_view recorded, std::string_view live, std::string_view answered_type,
                               bool varies);

}  // namespace ouli::verdict
