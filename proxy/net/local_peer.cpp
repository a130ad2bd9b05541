#include "proxy/net/local_peer.hpp"

#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstring>

namespace ouli::net {
namespace {

/// Gives the family; 0 where there is no such address.
std::uint8_t copy_address(int descriptor, decltype(&getsockname) get, __be32* host, __be16& port) {
  union {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
  } address{};
  socklen_t size = sizeof address;
  if (get(descriptor, &address.any, &size) != 0) return 0;
  if (address.any.sa_family == AF_INET) {
    port = address.v4.sin_port;
    *host = address.v4.sin_addr.s_addr;
    return AF_INET;
  }
  port = address.v6.sin6_port;
  std::memcpy(host, &address.v6.sin6_addr, sizeof address.v6.sin6_addr);
  return AF_INET6;
}

}  // namespace

// See sock_diag(7). The kernel answers within the call that asks.
std::optional<bool> peer_is_held(int descriptor) {
  struct {
    nlmsghdr header;
    inet_diag_req_v2 socket;
  } question{};
  question.header = {.nlmsg_len = sizeof question, .nlmsg_type = SOCK_DIAG_BY_FAMILY, .nlmsg_flags = NLM_F_REQUEST};
  inet_diag_sockid& id = question.socket.id;
  id.idiag_cookie[0] = id.idiag_cookie[1] = INET_DIAG_NOCOOKIE;
  question.socket.sdiag_protocol = IPPROTO_TCP;
  question.socket.sdiag_family = copy_address(descriptor, getpeername, id.idiag_src, id.idiag_sport);
  if (question.socket.sdiag_family == 0 || copy_address(descriptor, getsockname, id.idiag_dst, id.idiag_dport) == 0) {
    return std::nullopt;
  }

  const int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_SOCK_DIAG);
  if (kernel < 0) return std::nullopt;
  struct {
    nlmsghdr header;
    inet_diag_msg socket;
  } reply{};
  const bool replied = send(kernel, &question, sizeof question, 0) > 0 &&
                       recv(kernel, &reply, sizeof reply, 0) == static_cast<ssize_t>(sizeof reply);
  close(kernel);
  if (!replied || reply.header.nlmsg_type != SOCK_DIAG_BY_FAMILY || reply.socket.idiag_state == TCP_LISTEN) {
    return std::nullopt;
  }
  return reply.socket.idiag_inode != 0;
}

}  // namespace ouli::net
