#include "src/process/sockets.hpp"

#include <sys/socket.h>

#include <array>
#include <cerrno>

namespace ouli {

bool send_all(int socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return false;
    if (sent > 0) bytes.remove_prefix(static_cast<std::size_t>(sent));
  }
  return true;
}

std::optional<std::string> receive_all(int socket) {
  constexpr std::size_t most = 4 << 20;
  std::string bytes;
  std::array<char, 4096> buffer{};
  while (bytes.size() <= most) {
    const ssize_t received = recv(socket, buffer.data(), buffer.size(), 0);
    if (received == 0) return bytes;
    if (received < 0 && errno != EINTR) return std::nullopt;
    if (received > 0) bytes.append(buffer.data(), static_cast<std::size_t>(received));
  }
  errno = EMSGSIZE;
  return std::nullopt;
}

}  // namespace ouli
