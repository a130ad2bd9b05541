#pragma once

#include <sys/types.h>

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "src/isolate/sockets.hpp"

namespace ouli::isolate {

/// Thrown to end a call with this errno.
struct CallError {
  int number;
};

inline std::uint64_t address_in_caller(const void* pointer) { return reinterpret_cast<std::uintptr_t>(pointer); }

/// The socket that a call is about.
struct CallersSocket {
  bool is_tcp = false;
  bool is_udp = false;
  bool blocks = true;
  std::uint64_t inode = 0;
  Descriptor shared;  ///< the socket itself, unless a container forbids taking it
};

/// Containers forbid pidfd_getfd, as Docker's default profile does.
bool may_take_descriptor(pid_t process, int number);

/// Where the filter's calls arrive, and what this system lets Ouli do about them.
struct CallSource {
  /// Tries it all on `command`, which has `open_descriptor`. Throws Failure, which says what to do.
  CallSource(Descriptor from_filter, pid_t command, int open_descriptor);

  /// The filter cannot be taken off a process. So where some outlive the run, a process of Ouli's stays behind, and
  /// lets each of their calls go ahead until the last has ended.
  void hand_to_heir() const;

  Descriptor descriptor;
  bool shares_sockets = false;
};

/// A system call of the command that waits for Ouli's verdict. Access to its process throws CallError.
class StoppedCall {
 public:
  /// The last two are those of a program for another architecture, as a 32-bit one is.
  enum class Name {
    socket,
    bind,
    listen,
    connect,
    sendto,
    sendmsg,
    sendmmsg,
    recvfrom,
    recvmsg,
    foreign_network,
    foreign_other
  };

  /// Nothing where the call was withdrawn meanwhile.
  static std::optional<StoppedCall> next(const CallSource& source);

  Name name() const { return name_; }
  std::uint64_t argument(std::size_t index) const { return arguments_.at(index); }
  /// A file of the process under /proc; empty where it cannot be read.
  std::string about_process(const std::string& file) const;

  void read(std::uint64_t from, void* to, std::size_t size) const;
  void write(std::uint64_t to, const void* from, std::size_t size) const;
  template <typename T>
  T read(std::uint64_t from) const {
    T value{};
    read(from, &value, sizeof value);
    return value;
  }
  template <typename T>
  void write(std::uint64_t to, const T& value) const {
    write(to, &value, sizeof value);
  }
  SocketAddress read_address(std::uint64_t from, std::uint64_t size) const;

  /// That of the first argument.
  CallersSocket socket() const;
  /// 0 where it cannot be told.
  std::uint64_t socket_inode() const;
  bool is_in_our_network() const;
  /// Gives its number in the caller, which is `number` or else a free one.
  int add_socket(const Descriptor& addition, bool closes_on_exec, std::optional<int> number = {}) const;
  /// Puts another in its place, which blocks and is inherited as that one was.
  void replace_socket(const Descriptor& replacement) const;

  // One of these three ends it.
  void proceed() const;
  void succeed(std::int64_t result = 0) const;
  void fail(int error) const;

 private:
  explicit StoppedCall(const CallSource& source) : source_(&source) {}
  int socket_number() const { return static_cast<int>(arguments_[0]); }
  std::uint64_t field_of(const std::string& file, std::string_view label, int base) const;
  void respond(std::int64_t result, int error, std::uint32_t flags) const;

  const CallSource* source_;
  std::uint64_t id_ = 0;
  pid_t thread_ = 0;
  Name name_ = Name::foreign_other;
  std::array<std::uint64_t, 6> arguments_{};
};

}  // namespace ouli::isolate
