#include "src/isolate/lookups.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <thread>

#include "proxy/base/text.hpp"
#include "proxy/net/workers.hpp"
#include "src/process/sockets.hpp"

namespace ouli::isolate {
namespace {

/// Nothing tells when the command closes a socket, so the oldest are forgotten.
constexpr std::size_t most_askers = 1024;
constexpr std::size_t most_parts = 1024;
constexpr std::size_t largest_datagram = 65535;
/// After this the kernel does the waiting, with the caller's own timeout and signals.
constexpr auto longest_hold = std::chrono::seconds(2);

/// Does the call's work on `socket`, with `server` as the sender. False where nothing has arrived.
bool deliver(const StoppedCall& call, const Descriptor& socket, const SocketAddress& server) {
  const bool is_message = call.name() == StoppedCall::Name::recvmsg;
  const int flags = is_message ? 0 : static_cast<int>(call.argument(3));
  std::array<char, largest_datagram> buffer;
  const ssize_t received = recv(socket.get(), buffer.data(), buffer.size(), flags | MSG_DONTWAIT);
  if (received < 0 && errno == EAGAIN) return false;
  if (received < 0) throw CallError{errno};

  std::string_view rest(buffer.data(), static_cast<std::size_t>(received));
  const auto fill = [&](std::uint64_t to, std::size_t room) {
    const std::string_view part = take_front(rest, room);
    call.write(to, part.data(), part.size());
  };
  if (is_message) {
    auto message = call.read<msghdr>(call.argument(1));
    for (const iovec& part : parts_of(call, message)) fill(address_in_caller(part.iov_base), part.iov_len);
    call.write(address_in_caller(message.msg_name), server.raw(), std::min(message.msg_namelen, server.size));
    message.msg_namelen = server.size;
    message.msg_controllen = 0;
    message.msg_flags = rest.empty() ? 0 : MSG_TRUNC;
    call.write(call.argument(1), message);
  } else {
    fill(call.argument(1), call.argument(2));
    call.write(call.argument(4), server.raw(), std::min(call.read<socklen_t>(call.argument(5)), server.size));
    call.write(call.argument(5), server.size);
  }
  call.succeed((flags & MSG_TRUNC) != 0 ? received : received - static_cast<ssize_t>(rest.size()));
  return true;
}

bool receive_exactly(const Descriptor& connection, std::string& bytes) {
  return recv(connection.get(), bytes.data(), bytes.size(), MSG_WAITALL) == static_cast<ssize_t>(bytes.size());
}

void answer_stream(const Descriptor& connection, NameService& names, bool online) {
  const timeval patience{.tv_sec = 10};
  fcntl(connection.get(), F_SETFL, 0);
  setsockopt(connection.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  for (std::string length(2, '\0'); receive_exactly(connection, length);) {
    std::string query(static_cast<unsigned char>(length[0]) << 8 | static_cast<unsigned char>(length[1]), '\0');
    if (!receive_exactly(connection, query)) return;
    const std::string reply = names.answer(query, online);
    length = {static_cast<char>(reply.size() >> 8), static_cast<char>(reply.size())};
    if (reply.empty() || !send_all(connection.get(), length + reply)) return;
  }
}

}  // namespace

std::vector<iovec> parts_of(const StoppedCall& call, const msghdr& message) {
  if (message.msg_iovlen > most_parts) throw CallError{EMSGSIZE};
  std::vector<iovec> parts(message.msg_iovlen);
  call.read(address_in_caller(message.msg_iov), parts.data(), parts.size() * sizeof(iovec));
  return parts;
}

Lookups::Lookups(std::shared_ptr<NameService> names)
    : names_(std::move(names)), port_(std::make_shared<LoopbackPort>(SOCK_DGRAM)) {}

SocketAddress Lookups::enlist(const CallersSocket& socket, const SocketAddress& server) {
  if (servers_.insert_or_assign(socket.inode, server).second) oldest_first_.push_back(socket.inode);
  if (servers_.size() > most_askers) {
    servers_.erase(oldest_first_.front());
    oldest_first_.pop_front();
  }
  return port_->stand_in_for(server).first;
}

void Lookups::connect(const CallersSocket& socket, const SocketAddress& server) {
  const SocketAddress ours = enlist(socket, server);
  if (::connect(socket.shared.get(), ours.raw(), ours.size) != 0) throw CallError{errno};
}

void Lookups::send(const CallersSocket& socket, const SocketAddress& server, std::string_view query) {
  const SocketAddress ours = enlist(socket, server);
  if (sendto(socket.shared.get(), query.data(), query.size(), MSG_DONTWAIT, ours.raw(), ours.size) < 0) {
    throw CallError{errno};
  }
}

void Lookups::receive(const StoppedCall& call, const KeptSockets& sockets) {
  const bool is_message = call.name() == StoppedCall::Name::recvmsg;
  if (servers_.empty() || (is_message && call.read<msghdr>(call.argument(1)).msg_name == nullptr))
    return call.proceed();
  CallersSocket socket = sockets.socket_of(call);
  const auto server = servers_.find(socket.inode);
  if (server == servers_.end() || !socket.shared) return call.proceed();
  if (deliver(call, socket.shared, server->second)) return;
  if (!socket.blocks || (!is_message && (call.argument(3) & MSG_DONTWAIT) != 0)) throw CallError{EAGAIN};
  held_.push_back({call, std::move(socket.shared), server->second, std::chrono::steady_clock::now() + longest_hold});
}

void Lookups::serve_stream(Descriptor connection, bool online) {
  std::thread([names = names_, client = std::move(connection), online] {
    answer_stream(client, *names, online);
  }).detach();
}

void Lookups::watch(std::vector<pollfd>& watched) const {
  for (const int socket : port_->sockets()) watched.push_back({socket, POLLIN, 0});
  for (const HeldCall& held : held_) watched.push_back({held.socket.get(), POLLIN, 0});
}

void Lookups::serve(bool online) {
  for (const int socket : port_->sockets()) {
    std::array<char, 4096> buffer;
    SocketAddress client;
    const ssize_t size = recvfrom(socket, buffer.data(), buffer.size(), 0, client.raw(), &client.size);
    if (size <= 0) continue;
    const std::string query(buffer.data(), static_cast<std::size_t>(size));
    const auto reply = [names = names_, kept_open = port_, socket, client, query, online] {
      const std::string answer = names->answer(query, online);
      if (!answer.empty()) sendto(socket, answer.data(), answer.size(), 0, client.raw(), client.size);
    };
    if (names_->looks_up(query, online)) {
      net::Workers::for_names().submit(reply);
    } else {
      reply();
    }
  }
  std::erase_if(held_, [](const HeldCall& held) {
    try {
      if (deliver(held.call, held.socket, held.server)) return true;
      if (std::chrono::steady_clock::now() < held.deadline) return false;
      held.call.proceed();
    } catch (const CallError& error) {
      held.call.fail(error.number);
    }
    return true;
  });
}

}  // namespace ouli::isolate
