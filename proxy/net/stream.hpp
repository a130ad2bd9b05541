#pragma once

#include <chrono>
#include <optional>
#include <span>
#include <string_view>

#include "proxy/net/error.hpp"
#include "proxy/net/task.hpp"

namespace ouli::net {

/// A plain or TLS connection. One read and one write may wait at a time; both throw NetError.
class Stream {
 public:
  virtual ~Stream() = default;

  /// The side of its errors.
  virtual Side side() const = 0;

  /// 0 once the peer has stopped sending.
  virtual Task<std::size_t> read(std::span<char> buffer) = 0;
  /// Writes all the parts, with as few system calls as it can.
  virtual Task<> write(std::span<const std::string_view> parts) = 0;
  Task<> write(std::string_view bytes) { co_await write(std::span(&bytes, 1)); }

  /// How long a read, or a write, may go without progress; zero is for ever. A timeout closes the stream.
  /// A read that waits is timed anew.
  virtual void set_read_timeout(std::chrono::nanoseconds timeout) = 0;
  virtual void set_write_timeout(std::chrono::nanoseconds timeout) = 0;

  /// Makes the read that waits, if one does, give 0. The stream stays usable.
  virtual void interrupt_read() = 0;
  /// Tells the peer that nothing more will be sent.
  virtual Task<> shutdown() = 0;
  /// Fails the read and the write that wait, and all later ones.
  virtual void close() = 0;
  /// The same with a TCP reset, so that the peer cannot take it for an orderly end.
  virtual void reset() = 0;
  /// From now until shutdown(), every way of closing is a reset: a timeout and the death of the process too.
  virtual void reset_unless_shut_down() {}

  /// Without reading: whether the peer has closed its side, or this side was closed.
  virtual bool peer_closed() const = 0;
  /// After peer_closed(): whether it has closed only its sending side. Nothing where that cannot be told.
  virtual std::optional<bool> peer_listens() const { return std::nullopt; }
  /// As identity_of_peer().
  virtual std::string peer_identity() { return {}; }
  /// Without reading: whether the peer has reset it, or this side was closed.
  virtual bool broken() const = 0;
  /// How many of the bytes that were written the peer's machine has not confirmed.
  virtual std::size_t unacknowledged() const = 0;
  virtual bool is_tls() const { return false; }
  /// The TLS server name that a client sent, unchecked.
  virtual std::string_view server_name() const { return {}; }
  /// Without reading: whether it is open and nothing has arrived.
  virtual bool quiet() const = 0;
};

}  // namespace ouli::net
