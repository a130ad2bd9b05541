#include "proxy/net/socket.hpp"

#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <cassert>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/net/local_sockets.hpp"
#include "proxy/net/loop_state.hpp"
#include "proxy/net/resolver.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/platform.hpp"
#include "storage/files/mapping.hpp"

#include <boost/asio/ip/tcp.hpp>

namespace ouli::net {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

/// A fast reader of a long answer must not keep its loop from the other clients.
constexpr std::size_t bytes_per_turn = 2 << 20;
constexpr std::size_t parts_per_call = 16;
/// From here on, sending from a recording's file costs less than copying from its mapping.
constexpr std::size_t least_sent_from_file = 128 << 10;
constexpr Duration shortest_connect_attempt = std::chrono::seconds(2);
constexpr auto accept_pause = std::chrono::milliseconds(20);

/// What is left to write of a list of parts.
class Unsent {
 public:
  explicit Unsent(std::span<const std::string_view> parts) : parts_(parts) { consume(0); }
  bool empty() const { return parts_.empty(); }

  void consume(std::size_t bytes) {
    skip_ += bytes;
    while (!parts_.empty() && skip_ >= parts_.front().size()) {
      skip_ -= parts_.front().size();
      parts_ = parts_.subspan(1);
    }
  }

  ssize_t send_to(int descriptor) const {
    if (const std::optional<ssize_t> sent = send_from_file(descriptor)) return *sent;
    std::array<iovec, parts_per_call> vectors;
    int flags = MSG_NOSIGNAL | MSG_DONTWAIT;
    msghdr message{};
    message.msg_iov = vectors.data();
    message.msg_iovlen = std::min(parts_.size(), vectors.size());
    for (std::size_t i = 0; i < message.msg_iovlen; ++i) {
      const std::string_view part = parts_[i].substr(i == 0 ? skip_ : 0);
      vectors[i] = {const_cast<char*>(part.data()), part.size()};
      if (i == 0 || part.size() < least_sent_from_file) continue;
      message.msg_iovlen = i;
      flags |= MSG_MORE;
    }
    if (message.msg_iovlen == 1) return send(descriptor, vectors[0].iov_base, vectors[0].iov_len, flags);
    return sendmsg(descriptor, &message, flags);
  }

 private:
  /// Nothing where the next part is to be copied.
  std::optional<ssize_t> send_from_file(int descriptor) const {
    const std::string_view part = parts_.front().substr(skip_);
    const std::optional<storage::FilePlace> place =
        part.size() >= least_sent_from_file ? storage::file_behind(part) : std::nullopt;
    if (!place) return std::nullopt;
    const ssize_t sent = platform::send_file(descriptor, place->file->descriptor(), place->offset,
                                             std::min(part.size(), bytes_per_turn));
    return sent > 0 || (sent < 0 && errno == EAGAIN) ? std::optional(sent) : std::nullopt;
  }

  std::span<const std::string_view> parts_;
  std::size_t skip_ = 0;
};

class Socket final : public Stream, private Cancellable {
 public:
  explicit Socket(Side side) : side_(side) {}

  Side side() const override { return side_; }

  Task<std::size_t> read(std::span<char> buffer) override {
    assert(!reading_);
    // Asio tries a read at once, which right after a write is a system call in vain. A turn later it seldom is.
    if (std::exchange(wrote_last_, false)) {
      interrupted_ = false;
      NextTurn turn;
      co_await turn;
      if (interrupted_ && failure_ == nullptr) co_return 0;
    } else if (has_read_ && failure_ == nullptr) {
      // A peer with Nagle's algorithm on holds the rest of its message back until the first part is acknowledged.
      platform::acknowledge_now(descriptor_);
    }
    has_read_ = true;
    check_open();
    Operation operation([&](auto done) { socket_.async_read_some(asio::buffer(buffer.data(), buffer.size()), done); });
    read_watchdog_.arm(read_timeout_);
    reading_ = true;
    co_await operation;
    reading_ = false;
    read_watchdog_.disarm();
    check_open();
    if (operation.error && operation.error != asio::error::eof && operation.error != asio::error::operation_aborted) {
      throw NetError(ErrorKind::reset, side_, operation.error.message());
    }
    co_return operation.bytes;
  }

  Task<> write(std::span<const std::string_view> parts) override {
    // With several sockets at work, a turn's writes go out in a row: the kernel's code and ours each stay in the cache.
    if (!std::exchange(wrote_last_, true) && std::exchange(loop_.last_writer, this) != this) {
      NextTurn turn;
      co_await turn;
    }
    for (Unsent unsent(parts); !unsent.empty();) {
      if (sent_this_turn_ >= bytes_per_turn) {
        sent_this_turn_ = 0;
        co_await yield();
      }
      check_open();
      const ssize_t sent = unsent.send_to(descriptor_);
      if (sent >= 0) {
        unsent.consume(static_cast<std::size_t>(sent));
        sent_this_turn_ += static_cast<std::size_t>(sent);
      } else if (errno == EAGAIN) {
        co_await room_to_write();
      } else if (errno != EINTR) {
        throw NetError(ErrorKind::reset, side_, std::system_category().message(errno));
      }
    }
  }

  void set_read_timeout(Duration timeout) override {
    read_timeout_ = timeout;
    if (reading_) read_watchdog_.arm(timeout);
  }

  void set_write_timeout(Duration timeout) override { write_timeout_ = timeout; }

  // A write that waits is woken too, and just tries again.
  void interrupt_read() override {
    interrupted_ = true;
    std::ignore = socket_.cancel(ignored_);
  }

  Task<> shutdown() override {
    if (close_resets_) set_close_resets(false);
    std::ignore = socket_.shutdown(tcp::socket::shutdown_send, ignored_);
    co_return;
  }

  void close() override { fail("the connection was closed"); }

  void reset() override {
    set_close_resets(true);
    close();
  }

  void reset_unless_shut_down() override { set_close_resets(true); }

  bool peer_closed() const override { return reports(platform::peer_closed); }
  std::optional<bool> peer_listens() const override { return broken() ? false : peer_is_held(descriptor_); }
  std::string peer_identity() override { return peer_.empty() ? peer_ = identity_of_peer(descriptor_) : peer_; }
  bool broken() const override { return reports(0); }

  std::size_t unacknowledged() const override {
    return failure_ == nullptr ? platform::unacknowledged_bytes(descriptor_) : 0;
  }

  bool quiet() const override { return !reports(static_cast<short>(POLLIN | platform::peer_closed)); }

  void adopt(int descriptor) {
    error_code error;
    // Asio uses the protocol only to tell a stream from datagrams.
    if (socket_.assign(tcp::v6(), descriptor, error)) {
      ::close(descriptor);
      throw NetError(ErrorKind::cancelled, side_, "cannot take a connection: " + error.message());
    }
    descriptor_ = descriptor;
  }

  Task<> connect(tcp::endpoint address, Duration timeout) {
    check_open();
    Operation operation([&](auto done) { socket_.async_connect(address, done); });
    write_watchdog_.arm(timeout);
    co_await operation;
    write_watchdog_.disarm();
    check_open();
    if (operation.error) throw NetError(ErrorKind::unreachable, side_, operation.error.message());
    descriptor_ = socket_.native_handle();
    std::ignore = socket_.set_option(tcp::no_delay(true), ignored_);
  }

  asio::ip::address local_address() { return socket_.local_endpoint(ignored_).address(); }
  asio::ip::address peer_address() { return socket_.remote_endpoint(ignored_).address(); }

 private:
  void cancel() override { fail(stopping_message); }

  void fail(const char* reason, ErrorKind kind = ErrorKind::cancelled) {
    if (failure_ != nullptr) return;
    failure_ = reason;
    failure_kind_ = kind;
    std::ignore = socket_.close(ignored_);
  }

  // Not through Asio, which would undo the option when the socket is destroyed.
  void set_close_resets(bool resets) {
    close_resets_ = resets;
    const linger option{resets ? 1 : 0, 0};
    if (failure_ == nullptr) setsockopt(descriptor_, SOL_SOCKET, SO_LINGER, &option, sizeof option);
  }

  void check_open() const {
    if (failure_ != nullptr) throw NetError(failure_kind_, side_, failure_);
  }

  Task<> room_to_write() {
    Operation operation([&](auto done) { socket_.async_wait(tcp::socket::wait_write, done); });
    write_watchdog_.arm(write_timeout_);
    co_await operation;
    write_watchdog_.disarm();
    sent_this_turn_ = 0;
  }

  bool reports(short events) const {
    pollfd query{descriptor_, events, 0};
    return failure_ != nullptr || poll(&query, 1, 0) > 0;
  }

  const Side side_;
  std::string peer_;
  asio::basic_stream_socket<tcp, Executor> socket_{loop_.context.get_executor()};
  int descriptor_ = -1;
  const char* failure_ = loop_.cancelled ? stopping_message : nullptr;
  ErrorKind failure_kind_ = ErrorKind::cancelled;
  bool reading_ = false;
  bool has_read_ = false;
  bool wrote_last_ = false;
  bool interrupted_ = false;
  bool close_resets_ = false;
  std::size_t sent_this_turn_ = 0;
  error_code ignored_;
  Duration read_timeout_{};
  Duration write_timeout_{};
  Watchdog read_watchdog_{[this] { fail("timed out", ErrorKind::timed_out); }};
  Watchdog write_watchdog_{[this] { fail("timed out", ErrorKind::timed_out); }};
};

Task<Connected> connect_to(const std::string& ip, std::uint16_t port, Duration timeout) {
  auto socket = std::make_unique<Socket>(Side::upstream);
  const tcp::endpoint address(asio::ip::make_address(ip), port);
  co_await socket->connect(address, timeout);
  asio::ip::address peer = socket->peer_address();
  const bool same_address = peer == socket->local_address();
  if (peer.is_v6() && peer.to_v6().is_v4_mapped()) peer = asio::ip::make_address_v4(asio::ip::v4_mapped, peer.to_v6());
  Connected connected{std::move(socket), peer.to_string(), same_address || peer.is_loopback()};
  co_return connected;
}

}  // namespace

struct Listener::State {
  explicit State(Loop& loop) : acceptor(loop.state().context.get_executor()) {}
  asio::basic_socket_acceptor<tcp, Executor> acceptor;
  Endpoint address;
  bool short_of_descriptors = false;
};

Listener::Listener(Loop& loop, const Endpoint& endpoint) : state_(std::make_unique<State>(loop)) {
  const std::string failed = "cannot listen on " + host_and_port(endpoint.host, endpoint.port) + ": ";
  try {
    const tcp::endpoint address(asio::ip::make_address(resolve_now(endpoint.host).front()), endpoint.port);
    auto& acceptor = state_->acceptor;
    const int descriptor = socket(address.protocol().family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (descriptor < 0) throw boost::system::system_error(errno, boost::system::system_category());
    acceptor.assign(address.protocol(), descriptor);
    acceptor.set_option(asio::socket_base::reuse_address(true));
    // Accepted sockets inherit both.
    acceptor.set_option(tcp::no_delay(true));
    if (address.address().is_loopback()) platform::forgo_pacing(descriptor);
    acceptor.bind(address);
    acceptor.listen(std::numeric_limits<std::uint16_t>::max());
    state_->address = {address.address().to_string(), acceptor.local_endpoint().port()};
  } catch (const boost::system::system_error& error) {
    const bool taken = error.code() == asio::error::address_in_use;
    throw Failure(ErrorCode::io, failed + error.code().message() + (taken ? "; port 0 picks a free one" : ""));
  } catch (const NetError& error) {
    throw Failure(ErrorCode::invalid, failed + error.what());
  }
}

Listener::~Listener() = default;

const Endpoint& Listener::address() const { return state_->address; }

Task<std::optional<int>> Listener::accept() {
  auto& acceptor = state_->acceptor;
  while (acceptor.is_open()) {
    const int descriptor = platform::accept_connection(acceptor.native_handle());
    const int cause = errno;
    if (descriptor >= 0) {
      state_->short_of_descriptors = false;
      co_return descriptor;
    }
    if (cause == EAGAIN) {
      Operation operation([&](auto done) { acceptor.async_wait(tcp::acceptor::wait_read, done); });
      co_await operation;
    } else if (cause != ECONNABORTED && cause != EINTR) {
      if (!std::exchange(state_->short_of_descriptors, true)) {
        log::warn("new connections must wait: " + std::system_category().message(cause));
      }
      co_await sleep(accept_pause);
    }
  }
  co_return std::nullopt;
}

void Listener::close() {
  error_code ignored;
  std::ignore = state_->acceptor.close(ignored);
}

std::unique_ptr<Stream> adopt(int descriptor) {
  auto socket = std::make_unique<Socket>(Side::downstream);
  socket->adopt(descriptor);
  return socket;
}

Task<Connected> connect(const Endpoint& endpoint, Duration timeout) {
  const Strings addresses = co_await resolve(endpoint.host, timeout);
  // An address that swallows packets must leave time for the next.
  const Duration each =
      std::max(timeout / static_cast<Duration::rep>(addresses.size()), std::min(timeout, shortest_connect_attempt));
  std::optional<NetError> first_error;
  for (const std::string& ip : addresses) {
    try {
      co_return co_await connect_to(ip, endpoint.port, each);
    } catch (const NetError& error) {
      if (!first_error) first_error = error;
    }
  }
  throw first_error->as_unreachable("cannot connect to " + host_and_port(endpoint.host, endpoint.port) + ": " +
                                    first_error->what());
}

}  // namespace ouli::net
