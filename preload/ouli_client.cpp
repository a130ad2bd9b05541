#include "preload/ouli_client.hpp"

#include <fcntl.h>
#include <sys/resource.h>

#include <cerrno>
#include <cstdlib>

#include "preload/originals.hpp"

namespace ouli::preload {
namespace {

/// Long, since a connection goes to its origin once the wait is over.
constexpr timeval patience{.tv_sec = 120};
constexpr std::array told_variables = {"OULI_URL",   "https_proxy", "HTTPS_PROXY", "http_proxy",
                                       "HTTP_PROXY", "OULI_NAME",   "no_proxy",    "NO_PROXY"};
constexpr std::size_t most_parts = 3 * told_variables.size() + 16;

std::array<char, 256> ouli_host;
std::uint16_t ouli_port;
Address ouli_address;
std::atomic<bool> is_resolved;
std::array<char, most_variables / 4> first_variables;
std::size_t first_variables_size;

/// A question with what follows it. It points into its sources, since a thread's stack may be small.
class Message {
 public:
  explicit Message(const Question& question) : question_(question) {
    parts_[count_++] = {&question_, sizeof question_};
  }
  Message(const Message&) = delete;
  Message& operator=(const Message&) = delete;

  void add_variables(const void* text, std::size_t size) { question_.variables_size += add(text, size); }

  void add_environment(std::size_t room) {
    for (const char* const name : told_variables) {
      const char* const value = std::getenv(name);
      if (value == nullptr || question_.variables_size + std::strlen(name) + std::strlen(value) + 2 > room) continue;
      add_variables(name, std::strlen(name));
      add_variables("=", 1);
      add_variables(value, std::strlen(value) + 1);
    }
  }

  void add_data(const iovec& part) {
    question_.data_size += add(part.iov_base, std::min<std::size_t>(part.iov_len, most_data - question_.data_size));
  }

  std::span<const iovec> after_question() const { return {&parts_[1], count_ - 1}; }

  bool send_to(int socket) {
    msghdr rest{.msg_iov = parts_.data(), .msg_iovlen = count_};
    while (rest.msg_iovlen > 0) {
      const ssize_t sent = original::sendmsg(socket, &rest, MSG_NOSIGNAL);
      if (sent < 0 && errno != EINTR) return false;
      auto done = static_cast<std::size_t>(std::max<ssize_t>(sent, 0));
      for (; rest.msg_iovlen > 0 && done >= rest.msg_iov->iov_len; --rest.msg_iovlen) done -= rest.msg_iov++->iov_len;
      if (done > 0) *rest.msg_iov = {static_cast<char*>(rest.msg_iov->iov_base) + done, rest.msg_iov->iov_len - done};
    }
    return true;
  }

 private:
  std::uint32_t add(const void* bytes, std::size_t size) {
    if (count_ == parts_.size() || size == 0) return 0;
    parts_[count_++] = {const_cast<void*>(bytes), size};
    return static_cast<std::uint32_t>(size);
  }

  Question question_;
  std::array<iovec, most_parts> parts_;
  std::size_t count_ = 0;
};

/// The port is 0 where there is no Ouli.
Peer find_ouli() {
  // An older resolver's own connections come here too.
  static thread_local bool is_resolving = false;
  if (!is_resolved && ouli_port != 0 && !is_resolving) {
    const addrinfo hints{.ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    is_resolving = true;
    if (original::getaddrinfo(ouli_host.data(), nullptr, &hints, &found) == 0) {
      // Sockets of both families can reach an IPv4 address.
      const addrinfo* best = found;
      while (best->ai_family != AF_INET && best->ai_next != nullptr) best = best->ai_next;
      ouli_address = Peer::of(best->ai_addr, best->ai_addrlen).address;
      is_resolved = true;
      freeaddrinfo(found);
    }
    is_resolving = false;
  }
  return is_resolved ? Peer{ouli_address, ouli_port} : Peer();
}

/// REQUIRES: the socket blocks.
bool put_question(int socket, const Question& question, std::span<const iovec> data) {
  PeerAddress address(find_ouli(), socket_option(socket, SOL_SOCKET, SO_DOMAIN));
  while (original::connect(socket, address.get(), address.size()) != 0 && errno != EISCONN) {
    if (errno != EINTR) return false;
  }
  Message message(question);
  message.add_variables(thread_variables().text.data(), thread_variables().size);
  message.add_environment(most_variables / 2);
  message.add_variables(first_variables.data(), first_variables_size);
  for (const iovec& part : data) message.add_data(part);
  return message.send_to(socket);
}

bool receive(int socket, Answer& answer) {
  for (std::size_t size = 0; size < sizeof answer;) {
    const ssize_t more = recv(socket, reinterpret_cast<char*>(&answer) + size, sizeof answer - size, 0);
    if (more == 0 || (more < 0 && errno != EINTR)) return false;
    size += static_cast<std::size_t>(std::max<ssize_t>(more, 0));
  }
  return answer.mark == magic;
}

}  // namespace

void read_environment() {
  forget_ouli();
  const char* const url = std::getenv("OULI_URL");
  if (url == nullptr || std::strncmp(url, "http://", 7) != 0) return;
  const char* const colon = std::strrchr(url, ':');
  const std::ptrdiff_t brackets = url[7] == '[' ? 1 : 0;
  const std::ptrdiff_t host_size = colon - url - 7 - 2 * brackets;
  if (host_size <= 0 || host_size >= std::ssize(ouli_host)) return;
  *std::copy_n(url + 7 + brackets, host_size, ouli_host.begin()) = '\0';
  for (const char* digit = colon + 1; *digit >= '0' && *digit <= '9'; ++digit) {
    ouli_port = static_cast<std::uint16_t>(ouli_port * 10 + (*digit - '0'));
  }

  Message variables({});
  variables.add_environment(first_variables.size());
  first_variables_size = 0;
  for (const iovec& part : variables.after_question()) {
    std::memcpy(&first_variables[first_variables_size], part.iov_base, part.iov_len);
    first_variables_size += part.iov_len;
  }
  if (rlimit limit{}; getrlimit(RLIMIT_LOCKS, &limit) == 0) {
    limit.rlim_cur = run_mark(ouli_port);
    setrlimit(RLIMIT_LOCKS, &limit);
  }
}

void forget_ouli() {
  ouli_port = 0;
  is_resolved = false;
}

ThreadVariables& thread_variables() {
  static thread_local ThreadVariables variables;
  return variables;
}

bool is_ouli(const Peer& peer) { return peer.port == ouli_port && peer == find_ouli(); }

Answer ask(Topic topic, const Peer& peer, std::uint64_t inode, std::span<const iovec> data) {
  const int error = errno;
  const Peer ouli = find_ouli();
  const int channel =
      ouli.port == 0 ? -1 : socket(is_ipv4(ouli.address) ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
  Answer answer;
  if (channel >= 0) {
    // A reset spares a busy client's ports their minute in TIME_WAIT.
    const linger reset{.l_onoff = 1};
    setsockopt(channel, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    setsockopt(channel, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    const Question question{.topic = topic, .port = peer.port, .address = peer.address, .inode = inode};
    if (!put_question(channel, question, data) || !receive(channel, answer)) answer = {};
    close(channel);
  }
  errno = error;
  return answer;
}

int enter_ouli(int socket, Topic topic, const Peer& wanted) {
  const int off = 0;
  setsockopt(socket, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  const int flags = fcntl(socket, F_GETFL);
  fcntl(socket, F_SETFL, flags & ~O_NONBLOCK);
  const bool entered = put_question(socket, {.topic = topic, .port = wanted.port, .address = wanted.address}, {});
  const int error = errno;
  fcntl(socket, F_SETFL, flags);
  errno = error;
  return entered ? 0 : -1;
}

int socket_option(int socket, int level, int name) {
  int value = 0;
  socklen_t size = sizeof value;
  return getsockopt(socket, level, name, &value, &size) == 0 ? value : 0;
}

}  // namespace ouli::preload
