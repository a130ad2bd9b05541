#include "src/clients/daemon.hpp"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstring>
#include <memory>

#include "proxy/base/http.hpp"
#include "src/process/sockets.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

constexpr timeval patience{.tv_sec = 3, .tv_usec = 0};

/// Sets `problem` where it gives nothing.
std::optional<std::string> exchange(const addrinfo& peer, std::string_view request, std::string& problem) {
  const int connection = socket(peer.ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  std::optional<std::string> response;
  if (connect(connection, peer.ai_addr, peer.ai_addrlen) == 0 && send_all(connection, request)) {
    response = receive_all(connection);
  }
  if (!response) problem = std::strerror(errno == EAGAIN || errno == EINPROGRESS ? ETIMEDOUT : errno);
  close(connection);
  return response;
}

std::optional<std::string> exchange(const Endpoint& address, std::string_view request, std::string& problem) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* peers = nullptr;
  if (const int error = getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &peers)) {
    problem = gai_strerror(error);
    return std::nullopt;
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(peers, freeaddrinfo);
  for (const addrinfo* peer = peers; peer != nullptr; peer = peer->ai_next) {
    if (auto response = exchange(*peer, request, problem)) return response;
  }
  return std::nullopt;
}

}  // namespace

Endpoint reachable_address(const Endpoint& listener) {
  if (listener.host == "0.0.0.0") return {"127.0.0.1", listener.port};
  if (listener.host == "::") return {"::1", listener.port};
  return listener;
}

std::string ask_daemon(const Endpoint& address, std::string_view path) {
  const std::string host = host_and_port(address.host, address.port);
  // An HTTP/1.0 answer is never chunked, and ends with the connection.
  const std::string request = "GET " + std::string(path) + " HTTP/1.0\r\nHost: " + host + "\r\n\r\n";
  std::string problem;
  if (const auto response = exchange(address, request, problem)) {
    constexpr std::string_view head_end = "\r\n\r\n";
    const std::size_t head_size = response->find(head_end);
    const bool ok = response->starts_with("HTTP/1.1 200") || response->starts_with("HTTP/1.0 200");
    if (ok && head_size != std::string::npos) return response->substr(head_size + head_end.size());
    problem = "the answer was \"" + response->substr(0, std::min<std::size_t>(response->find('\r'), 80)) + '"';
  }
  throw Failure(ErrorCode::io, "no Ouli answers at " + host + " (" + problem + "); start one, or give its --listen");
}

}  // namespace ouli
