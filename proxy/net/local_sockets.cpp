// See sock_diag(7). The kernel answers within the call that asks.
#include "proxy/net/local_sockets.hpp"

#include <arpa/inet.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstring>
#include <functional>

#include "preload/peer.hpp"

namespace ouli::net {
namespace {

using preload::Peer;
using SocketVisitor = std::function<void(const inet_diag_msg& socket, const nlmsghdr& message)>;

template <typename Request>
void ask_kernel(std::uint16_t type, const Request& request, std::uint16_t flags, const SocketVisitor& visit) {
  const struct {
    nlmsghdr header;
    Request request;
  } question{{.nlmsg_len = sizeof question, .nlmsg_type = type, .nlmsg_flags = flags}, request};
  const int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_SOCK_DIAG);
  if (kernel < 0) return;
  alignas(nlmsghdr) std::array<char, 16 << 10> buffer;
  bool has_more = send(kernel, &question, sizeof question, 0) > 0;
  while (has_more) {
    ssize_t size = recv(kernel, buffer.data(), buffer.size(), 0);
    has_more = size > 0 && (flags & NLM_F_DUMP) != 0;
    for (auto* reply = reinterpret_cast<nlmsghdr*>(buffer.data()); NLMSG_OK(reply, size);
         reply = NLMSG_NEXT(reply, size)) {
      if (reply->nlmsg_type == type) visit(*static_cast<inet_diag_msg*>(NLMSG_DATA(reply)), *reply);
    }
  }
  close(kernel);
}

/// The socket at `local` that a packet from `remote` would reach.
std::optional<inet_diag_msg> socket_between(const Peer& local, const Peer& remote) {
  const std::size_t start = preload::is_ipv4(local.address) ? 12 : 0;
  inet_diag_req_v2 request{.sdiag_family = static_cast<std::uint8_t>(start == 0 ? AF_INET6 : AF_INET),
                           .sdiag_protocol = IPPROTO_TCP,
                           .id = {.idiag_sport = htons(local.port),
                                  .idiag_dport = htons(remote.port),
                                  .idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}}};
  std::memcpy(request.id.idiag_src, &local.address[start], local.address.size() - start);
  std::memcpy(request.id.idiag_dst, &remote.address[start], remote.address.size() - start);
  std::optional<inet_diag_msg> found;
  ask_kernel(SOCK_DIAG_BY_FAMILY, request, NLM_F_REQUEST,
             [&](const inet_diag_msg& socket, const nlmsghdr&) { found = socket; });
  return found;
}

Peer end_of(int descriptor, decltype(&getsockname) get) {
  sockaddr_in6 address{};
  socklen_t size = sizeof address;
  auto* const any = reinterpret_cast<sockaddr*>(&address);
  return get(descriptor, any, &size) == 0 ? Peer::of(any, size) : Peer();
}

Endpoint endpoint_of(std::uint8_t family, const __be32* address, __be16 port) {
  IpBytes bytes = preload::mapped(address);
  if (family == AF_INET6) std::memcpy(bytes.data(), address, bytes.size());
  return {ip_text(bytes), ntohs(port)};
}

bool has_sent_data(const nlmsghdr& message) {
  // This is tcpi_bytes_acked, which glibc's tcp_info lacks. It counts the SYN too.
  constexpr std::size_t acknowledged_at = 120;
  std::uint64_t acknowledged = 0;
  auto size = static_cast<int>(NLMSG_PAYLOAD(&message, sizeof(inet_diag_msg)));
  auto* attribute = reinterpret_cast<rtattr*>(static_cast<inet_diag_msg*>(NLMSG_DATA(&message)) + 1);
  for (; RTA_OK(attribute, size); attribute = RTA_NEXT(attribute, size)) {
    if (attribute->rta_type != INET_DIAG_INFO || RTA_PAYLOAD(attribute) < acknowledged_at + sizeof acknowledged)
      continue;
    std::memcpy(&acknowledged, static_cast<char*>(RTA_DATA(attribute)) + acknowledged_at, sizeof acknowledged);
  }
  return acknowledged > 1;
}

}  // namespace

IpBytes ip_bytes(const std::string& text) {
  IpBytes bytes{};
  if (in_addr v4{}; inet_pton(AF_INET, text.c_str(), &v4) == 1) return preload::mapped(&v4);
  inet_pton(AF_INET6, text.c_str(), bytes.data());
  return bytes;
}

std::string ip_text(const IpBytes& bytes) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  const bool is_v4 = preload::is_ipv4(bytes);
  return inet_ntop(is_v4 ? AF_INET : AF_INET6, &bytes[is_v4 ? 12 : 0], text.data(), text.size());
}

std::optional<bool> peer_is_held(int descriptor) {
  const Peer theirs = end_of(descriptor, getpeername);
  const auto found = theirs.port == 0 ? std::nullopt : socket_between(theirs, end_of(descriptor, getsockname));
  if (!found || found->idiag_state == TCP_LISTEN) return std::nullopt;
  return found->idiag_inode != 0;
}

std::string identity_of_peer(int descriptor) {
  const Peer theirs = end_of(descriptor, getpeername);
  const auto found = socket_between(theirs, end_of(descriptor, getsockname));
  return found && found->idiag_state != TCP_LISTEN ? "user " + std::to_string(found->idiag_uid)
                                                   : ip_text(theirs.address);
}

bool is_this_machine(const std::string& ip) {
  const Peer peer{ip_bytes(ip)};
  const int family = preload::is_ipv4(peer.address) ? AF_INET : AF_INET6;
  preload::PeerAddress address(peer, family);
  const int probe = socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  if (probe < 0) return false;
  const bool can_bind = bind(probe, address.get(), address.size()) == 0;
  close(probe);
  return can_bind;
}

std::optional<std::uint64_t> listener_at(const Endpoint& address) {
  const auto found = socket_between({ip_bytes(address.host), address.port}, {});
  return found ? std::optional<std::uint64_t>(found->idiag_inode) : std::nullopt;
}

std::vector<OpenConnection> used_connections() {
  std::vector<OpenConnection> connections;
  // The kernel walks its whole table for a dump. This older request gets both families in one walk.
  const inet_diag_req request{.idiag_ext = 1 << (INET_DIAG_INFO - 1),
                              .idiag_states = 1 << TCP_ESTABLISHED | 1 << TCP_CLOSE_WAIT};
  ask_kernel(TCPDIAG_GETSOCK, request, NLM_F_REQUEST | NLM_F_DUMP,
             [&](const inet_diag_msg& socket, const nlmsghdr& message) {
               if (socket.idiag_inode == 0 || !has_sent_data(message)) return;
               connections.push_back({socket.idiag_inode,
                                      endpoint_of(socket.idiag_family, socket.id.idiag_src, socket.id.idiag_sport),
                                      endpoint_of(socket.idiag_family, socket.id.idiag_dst, socket.id.idiag_dport)});
             });
  return connections;
}

}  // namespace ouli::net
