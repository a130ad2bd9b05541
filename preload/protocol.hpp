#pragma once

#include <array>
#include <cstdint>

// What the preloaded library and Ouli say to each other, on Ouli's main port. A question has a connection of its own.
namespace ouli::preload {

/// No HTTP, TLS or SOCKS client begins so. The line end makes any other server give up at once.
constexpr std::array<char, 4> magic = {'\x0f', 'o', '1', '\n'};

/// An IPv6 address, or an IPv4 address that is mapped into one.
using Address = std::array<std::uint8_t, 16>;

enum class Topic : std::uint8_t {
  lookup,       ///< The data is a name. `watch` asks for a `looked_up` afterwards.
  looked_up,    ///< The data is the name, a NUL, and each Address that it has.
  connect,      ///< A TCP socket is about to connect.
  datagram,     ///< Any other socket names a made-up address.
  first_write,  ///< The data is the start of what a watched socket is about to send.
  enter,        ///< Gets no answer: the bytes of the client that wanted this address follow.
  enter_proxy,  ///< The same for a client that wanted Ouli itself.
};

/// The variables follow, as `NAME=VALUE` strings that end in NUL, and then the data.
struct Question {
  std::array<char, 4> mark = magic;
  Topic topic = Topic::lookup;
  std::uint8_t unused = 0;
  std::uint16_t port = 0;
  Address address{};
  std::uint64_t inode = 0;
  std::uint32_t variables_size = 0;
  std::uint32_t data_size = 0;
};

constexpr std::uint32_t most_variables = 16 << 10;
constexpr std::uint32_t most_data = 16 << 10;

enum class Route : std::uint8_t {
  pass,    ///< Go ahead.
  watch,   ///< Go ahead, and ask again at the first write.
  divert,  ///< Connect the socket to Ouli, and `enter`.
  refuse,  ///< Fail as a closed port does.
};

struct Answer {
  std::array<char, 4> mark = magic;
  Route route = Route::pass;
  Address address{};  ///< Unless it is all zero, it takes the place of the name or address.
};

/// Ouli makes up addresses in 198.19.0.0/16, which is reserved for benchmarks (RFC 2544).
constexpr bool is_made_up(const Address& address) {
  return address[10] == 0xFF && address[11] == 0xFF && address[12] == 198 && address[13] == 19;
}

/// The soft RLIMIT_LOCKS of the processes that belong to the Ouli on this port. Linux ignores that limit, and every
/// descendant inherits it, whatever becomes of its parent and its environment.
constexpr std::uint64_t run_mark(std::uint16_t port) { return 0x6f756c69'0000 + port; }

}  // namespace ouli::preload
