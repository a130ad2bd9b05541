#include "src/isolate/supervisor.hpp"

#include <sys/eventfd.h>
#include <sys/un.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstring>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/engine/engine.hpp"
#include "proxy/net/loop.hpp"
#include "src/isolate/diversion.hpp"
#include "src/isolate/linux_environment.hpp"

namespace ouli::isolate {
namespace {

constexpr std::uint16_t dns_port = 53;
constexpr std::size_t largest_query = 4096;
constexpr std::size_t most_messages = 1024;
constexpr int held_call_tick_ms = 100;

/// These would look names up out of Ouli's sight. Without them, the C library asks DNS itself.
bool is_name_daemon(const SocketAddress& address) {
  if (address.family() != AF_UNIX) return false;
  const char* const start = reinterpret_cast<const char*>(&address.storage) + offsetof(sockaddr_un, sun_path);
  const std::string_view path(start, strnlen(start, sizeof(sockaddr_un::sun_path)));
  return path.ends_with("/run/nscd/socket") || path.ends_with("/run/systemd/resolve/io.systemd.Resolve") ||
         path.ends_with("/run/avahi-daemon/socket");
}

std::optional<Endpoint> destination_of(const SocketAddress& address) {
  std::optional<Endpoint> destination = address.endpoint();
  if (destination) destination->host = capture::without_wildcard(destination->host);
  return destination;
}

using Routed = std::promise<std::pair<capture::Route, ClientEntry>>;

Task<> route_connect(capture::Router& router, Endpoint dialled, capture::Client client, std::shared_ptr<Routed> routed,
                     std::shared_ptr<Descriptor> bell) {
  try {
    const capture::Route route = co_await router.on_isolated_connect(dialled, client);
    ClientEntry entry;
    if (route == capture::Route::divert) entry = co_await router.entry_for(dialled, client);
    routed->set_value({route, std::move(entry)});
  } catch (const std::exception&) {
    routed->set_exception(std::current_exception());
  }
  eventfd_write(bell->get(), 1);
}

/// What one of the three sending calls asks for.
class Sending {
 public:
  explicit Sending(const StoppedCall& call) : call_(call) {
    if (call.name() == StoppedCall::Name::sendto) return;
    const bool is_many = call.name() == StoppedCall::Name::sendmmsg;
    messages_.resize(is_many ? std::min<std::size_t>(static_cast<unsigned>(call.argument(2)), most_messages) : 1);
    call.read(call.argument(1), messages_.data(), is_many ? messages_.size() * sizeof(mmsghdr) : sizeof(msghdr));
  }

  std::size_t count() const { return is_sendto() ? 1 : messages_.size(); }
  std::uint64_t flags() const { return call_.argument(call_.name() == StoppedCall::Name::sendmsg ? 2 : 3); }

  SocketAddress address(std::size_t index) const {
    SocketAddress found = is_sendto() ? call_.read_address(call_.argument(4), call_.argument(5))
                                      : call_.read_address(address_in_caller(messages_[index].msg_hdr.msg_name),
                                                           messages_[index].msg_hdr.msg_namelen);
    // UDP reads such an address as IPv4.
    if (found.family() == AF_UNSPEC && found.size > 0) found.storage.ss_family = AF_INET;
    return found;
  }

  std::string first_payload() const {
    std::string bytes;
    const auto add = [&](std::uint64_t from, std::size_t size) {
      if (size > largest_query - bytes.size()) throw CallError{EMSGSIZE};
      bytes.resize(bytes.size() + size);
      call_.read(from, bytes.data() + bytes.size() - size, size);
    };
    if (is_sendto()) {
      add(call_.argument(1), call_.argument(2));
    } else {
      for (const iovec& part : parts_of(call_, messages_[0].msg_hdr))
        add(address_in_caller(part.iov_base), part.iov_len);
    }
    return bytes;
  }

  /// Ends the call as having sent the first message alone.
  void succeed(std::size_t bytes) const {
    if (call_.name() != StoppedCall::Name::sendmmsg) return call_.succeed(static_cast<std::int64_t>(bytes));
    call_.write(call_.argument(1) + offsetof(mmsghdr, msg_len), static_cast<unsigned>(bytes));
    call_.succeed(1);
  }

 private:
  bool is_sendto() const { return call_.name() == StoppedCall::Name::sendto; }

  const StoppedCall& call_;
  std::vector<mmsghdr> messages_;
};

std::string program_of(const StoppedCall& call) { return printable(trim(call.about_process("comm"))); }

}  // namespace

Supervisor::Supervisor(CallSource source, Server& server)
    : source_(std::move(source)),
      server_(server),
      engine_(server.engine()),
      router_(server.router()),
      lookups_(std::make_shared<NameService>(engine_.policy().settings.pass_through, router_.book())),
      routed_(std::make_shared<Descriptor>(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))) {
  if (!source_.shares_sockets) log::debug("--isolate: pidfd_getfd is forbidden, so Ouli makes the command's sockets");
}

void Supervisor::run(int stop) {
  std::vector<pollfd> watched;
  for (int calls = source_.descriptor.get();;) {
    watched = {{stop, POLLIN, 0}, {calls, POLLIN, 0}, {routed_->get(), POLLIN, 0}};
    lookups_.watch(watched);
    poll(watched.data(), watched.size(), lookups_.holds_calls() ? held_call_tick_ms : -1);
    if (watched[0].revents != 0) break;
    if (eventfd_t count = 0; watched[2].revents != 0 && eventfd_read(routed_->get(), &count) == 0) {
      connecting_.remove_if([&](Connecting& connecting) {
        if (connecting.routed.wait_for(Duration()) != std::future_status::ready) return false;
        attempt(connecting.call, [&] { finish(connecting); });
        return true;
      });
    }
    const auto is_ready = [](const pollfd& entry) { return entry.revents != 0; };
    if (lookups_.holds_calls() || std::any_of(watched.begin() + 3, watched.end(), is_ready))
      lookups_.serve(is_online());
    if ((watched[1].revents & POLLIN) != 0) {
      if (const std::optional<StoppedCall> call = StoppedCall::next(source_)) attempt(*call, [&] { decide(*call); });
    } else if ((watched[1].revents & POLLHUP) != 0) {
      calls = -1;  // No process is left under the filter.
    }
  }
  for (const Connecting& connecting : connecting_) connecting.call.fail(ECONNREFUSED);
  source_.hand_to_heir();
}

void Supervisor::decide(const StoppedCall& call) {
  using Name = StoppedCall::Name;
  if (call.name() == Name::recvfrom || call.name() == Name::recvmsg) return lookups_.receive(call, sockets_);
  if (call.name() == Name::socket) return sockets_.make(call);
  if (call.name() == Name::bind) return bind(call);
  if (call.name() == Name::listen) {
    sockets_.release(call);
    return call.proceed();
  }
  if (call.name() == Name::connect) return connect(call);
  if (call.name() == Name::foreign_other) return call.proceed();
  if (call.name() != Name::foreign_network) return send(call);
  engine_.activity().remark("--isolate cannot capture " + program_of(call) +
                            ", a program of another architecture, so it gets no sockets");
  call.fail(EACCES);
}

void Supervisor::attempt(const StoppedCall& call, const std::function<void()>& work) {
  using Name = StoppedCall::Name;
  const bool receives = call.name() == Name::recvfrom || call.name() == Name::recvmsg;
  try {
    work();
  } catch (const CallError& error) {
    if (error.number == EPERM && (receives || call.name() == Name::bind)) return call.proceed();
    if (error.number == EPERM) {
      engine_.activity().remark("--isolate may not look into " + program_of(call) +
                                ", so its connections fail. It runs as another user, or its file is not readable");
    }
    call.fail(error.number);
  } catch (const std::exception& error) {
    log::error(std::string("--isolate: ") + error.what());
    call.fail(ENOBUFS);
  }
}

/// Programs find a free port by binding a socket and closing it, but Ouli's copy would hold the port.
void Supervisor::bind(const StoppedCall& call) {
  const std::optional<Endpoint> wanted = call.read_address(call.argument(1), call.argument(2)).endpoint();
  if (wanted && wanted->port != 0) {
    sockets_.release(call);
    sockets_.release_port(wanted->port);
  }
  call.proceed();
}

void Supervisor::connect(const StoppedCall& call) {
  const SocketAddress address = call.read_address(call.argument(1), call.argument(2));
  if (is_name_daemon(address)) return call.fail(ENOENT);
  const std::optional<Endpoint> destination = destination_of(address);
  if (!destination) return call.proceed();
  if (router_.is_ouli(*destination)) {
    sockets_.release(call);
    return call.proceed();
  }

  CallersSocket socket = sockets_.socket_of(call);
  if (socket.is_udp && destination->port == dns_port) {
    sockets_.share(call, socket, address.family());
    lookups_.connect(socket, address);
    return call.succeed();
  }
  if (!socket.is_tcp) {
    // No remark, since resolvers connect in this way merely to sort addresses.
    if (!is_loopback(destination->host) && !passes_through(*destination)) return call.fail(ENETUNREACH);
    sockets_.release(call);
    return call.proceed();
  }
  const auto routed = std::make_shared<Routed>();
  Connecting connecting{call, address, std::move(socket), routed->get_future()};
  // Some clients learn how a connect went by calling it again.
  SocketAddress peer;
  if (connecting.socket.shared && getpeername(connecting.socket.shared.get(), peer.raw(), &peer.size) == 0) {
    return call.proceed();
  }
  if (destination->port == dns_port) {
    routed->set_value({capture::Route::divert, {}});
    return finish(connecting);
  }
  server_.post([&router = router_, dialled = *destination, client = router_.client_of(environment_of(call)), routed,
                bell = routed_] { net::spawn(route_connect(router, dialled, client, routed, bell)); });
  connecting_.push_back(std::move(connecting));
}

void Supervisor::finish(Connecting& connecting) {
  auto& [call, address, socket, routed] = connecting;
  auto [route, entry] = routed.get();
  if (route == capture::Route::refuse) return call.fail(ECONNREFUSED);
  if (route == capture::Route::divert) sockets_.share(call, socket, address.family());
  sockets_.release(call);
  // A socket that was released is out of reach when its client calls connect again.
  Diversion diversion;
  if (route == capture::Route::divert) diversion = divert(socket, address, port_, !source_.shares_sockets);
  socket.shared = Descriptor();
  if (route == capture::Route::pass) return call.proceed();
  if (diversion.ours && address.endpoint()->port == dns_port) {
    lookups_.serve_stream(std::move(diversion.ours), is_online());
  } else if (diversion.ours) {
    server_.serve_captured(diversion.ours.release(), std::move(entry));
  }
  return diversion.result == 0 ? call.succeed() : call.fail(diversion.result);
}

void Supervisor::send(const StoppedCall& call) {
  const Sending sending(call);
  for (std::size_t i = 0; i < sending.count(); ++i) {
    const SocketAddress address = sending.address(i);
    const std::optional<Endpoint> destination = destination_of(address);
    if (!destination) continue;
    const bool opens_fast = (sending.flags() & MSG_FASTOPEN) != 0;
    // Of loopback only name servers concern Ouli, since systemd-resolved and Docker put theirs there.
    if (destination->port != dns_port && is_loopback(destination->host)) {
      if (opens_fast) sockets_.release(call);
      continue;
    }
    CallersSocket socket = sockets_.socket_of(call);
    // TCP ignores the address, but for Fast Open. Clients connect where the kernel has that switched off.
    if (socket.is_tcp) return opens_fast ? call.fail(EOPNOTSUPP) : call.proceed();
    if (socket.is_udp && destination->port == dns_port) {
      if (i > 0) return call.fail(ENETUNREACH);
      const std::string query = sending.first_payload();
      sockets_.share(call, socket, address.family());
      lookups_.send(socket, address, query);
      return sending.succeed(query.size());
    }
    if (is_loopback(destination->host) || passes_through(*destination)) continue;
    const Endpoint named = router_.book()->entry_for(*destination).destination;
    engine_.activity().remark("refused a datagram; to let it through, add --pass-through " +
                              shell_quote(host_and_port(named.host, named.port)));
    return call.fail(ENETUNREACH);
  }
  call.proceed();
}

bool Supervisor::passes_through(const Endpoint& destination) const {
  ClientEntry entry = router_.book()->entry_for(destination);
  if (entry.address.empty()) return false;  // It is made up, and leads nowhere.
  entry.aliases.push_back(entry.address);
  return std::ranges::any_of(entry.aliases, [&](const std::string& name) {
    return engine_.passes_through({.host = name, .port = destination.port});
  });
}

bool Supervisor::is_online() const { return engine_.current().mode != Mode::replay; }

}  // namespace ouli::isolate
