#include "src/isolate/linux_call.hpp"

#include <fcntl.h>
#include <linux/seccomp.h>
#include <netinet/in.h>
#include <poll.h>
#include <seccomp.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/xattr.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "proxy/capture/run_processes.hpp"
#include "storage/common/failure.hpp"

namespace ouli::isolate {
namespace {

// Newer than Debian 12's headers.
constexpr unsigned long set_notification_flags = _IOW('!', 4, std::uint64_t);
constexpr unsigned long wake_on_the_same_core = 1;
constexpr int pidfd_of_thread = O_EXCL;

std::string proc_path(pid_t thread, const std::string& file) { return "/proc/" + std::to_string(thread) + '/' + file; }

/// Gives 0 or an errno. Containers that forbid the system calls often leave the file.
int copy_memory(pid_t thread, std::uint64_t theirs, void* ours, std::size_t size, bool writes) {
  const iovec local{ours, size};
  const iovec remote{reinterpret_cast<void*>(theirs), size};  // NOLINT(performance-no-int-to-ptr)
  ssize_t copied = (writes ? process_vm_writev : process_vm_readv)(thread, &local, 1, &remote, 1, 0);
  if (copied < 0 && errno != EFAULT && errno != ESRCH) {
    const Descriptor file(open(proc_path(thread, "mem").c_str(), O_RDWR | O_CLOEXEC));
    if (!file) return errno == ENOENT || errno == ESRCH ? ESRCH : EPERM;
    const auto offset = static_cast<off_t>(theirs);
    copied = writes ? pwrite(file.get(), ours, size, offset) : pread(file.get(), ours, size, offset);
  }
  return copied == static_cast<ssize_t>(size) ? 0 : EFAULT;
}

std::uint64_t inode_at(const std::string& path) {
  struct stat status{};
  return stat(path.c_str(), &status) == 0 ? status.st_ino : 0;
}

Descriptor take_descriptor(const Descriptor& process, int number) {
  return Descriptor(process ? syscall(SYS_pidfd_getfd, process.get(), number, 0) : -1);
}

int option_of(const Descriptor& socket, int name) {
  int value = 0;
  socklen_t size = sizeof value;
  if (getsockopt(socket.get(), SOL_SOCKET, name, &value, &size) != 0) throw CallError{errno};
  return value;
}

StoppedCall::Name name_of_call(const seccomp_data& call) {
  using enum StoppedCall::Name;
  if (call.arch == seccomp_arch_native()) {
    constexpr std::array<std::pair<long, StoppedCall::Name>, 9> names{{{SYS_socket, socket},
                                                                       {SYS_bind, bind},
                                                                       {SYS_listen, listen},
                                                                       {SYS_connect, connect},
                                                                       {SYS_sendto, sendto},
                                                                       {SYS_sendmsg, sendmsg},
                                                                       {SYS_sendmmsg, sendmmsg},
                                                                       {SYS_recvfrom, recvfrom},
                                                                       {SYS_recvmsg, recvmsg}}};
    for (const auto& [number, name] : names) {
      if (number == call.nr) return name;
    }
    return foreign_network;
  }
  const std::unique_ptr<char, void (*)(void*)> name(seccomp_syscall_resolve_num_arch(call.arch, call.nr), std::free);
  constexpr std::array<std::string_view, 7> ways_out = {"socketcall", "socket",   "connect",       "sendto",
                                                        "sendmsg",    "sendmmsg", "io_uring_setup"};
  return name && std::ranges::count(ways_out, std::string_view(name.get())) > 0 ? foreign_network : foreign_other;
}

}  // namespace

bool may_take_descriptor(pid_t process, int number) {
  return bool(take_descriptor(Descriptor(syscall(SYS_pidfd_open, process, 0)), number));
}

CallSource::CallSource(Descriptor from_filter, pid_t command, int open_descriptor)
    : descriptor(std::move(from_filter)) {
  // The command is a fork of this process, so it has this address too.
  static const char mark = 0;
  char copy = 0;
  if (copy_memory(command, reinterpret_cast<std::uintptr_t>(&mark), &copy, 1, false) != 0) {
    throw Failure(ErrorCode::io,
                  "--isolate: Ouli may not read the addresses that the command connects to. Set "
                  "kernel.yama.ptrace_scope to 0 or 1, or give the container CAP_SYS_PTRACE; or run without --isolate");
  }
  shares_sockets = may_take_descriptor(command, open_descriptor);
  // No call has the id 0 yet, so ENOENT shows that a request is understood.
  std::uint64_t id = 0;
  seccomp_notif_addfd addition{.srcfd = static_cast<std::uint32_t>(descriptor.get())};
  const bool works = (shares_sockets ? ioctl(descriptor.get(), SECCOMP_IOCTL_NOTIF_ID_VALID, &id)
                                     : ioctl(descriptor.get(), SECCOMP_IOCTL_NOTIF_ADDFD, &addition)) != 0 &&
                     errno == ENOENT;
  if (!works || (!shares_sockets && access(proc_path(command, "fdinfo").c_str(), R_OK) != 0)) {
    throw Failure(ErrorCode::io,
                  "--isolate: Ouli can neither take nor replace the command's sockets. It needs Linux 5.9 or later, "
                  "/proc, and a container that allows seccomp's ioctls; or run without --isolate");
  }
  ioctl(descriptor.get(), set_notification_flags, wake_on_the_same_core);
  // Yama lets a process look only into its descendants, which orphans would cease to be.
  prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
}

void CallSource::hand_to_heir() const {
  pollfd calls{descriptor.get(), POLLIN, 0};
  const auto none_is_left = [&](int wait_ms) { return poll(&calls, 1, wait_ms) > 0 && (calls.revents & POLLIN) == 0; };
  if (none_is_left(0) || fork() != 0) return;
  // Other threads may have held locks at the fork, so only system calls follow. Whoever reads Ouli's output, or waits
  // for a recording's lock, must not wait for this process.
  setsid();
  prctl(PR_SET_NAME, "ouli-heir");
  calls.fd = dup2(calls.fd, STDIN_FILENO);
  close_range(STDOUT_FILENO, ~0U, 0);
  while (!none_is_left(-1)) {
    seccomp_notif notice{};
    if (ioctl(calls.fd, SECCOMP_IOCTL_NOTIF_RECV, &notice) != 0) continue;
    seccomp_notif_resp response{.id = notice.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
    ioctl(calls.fd, SECCOMP_IOCTL_NOTIF_SEND, &response);
  }
  _exit(0);
}

std::optional<StoppedCall> StoppedCall::next(const CallSource& source) {
  seccomp_notif notice{};
  if (ioctl(source.descriptor.get(), SECCOMP_IOCTL_NOTIF_RECV, &notice) != 0) return std::nullopt;
  StoppedCall call(source);
  call.id_ = notice.id;
  call.thread_ = static_cast<pid_t>(notice.pid);
  call.name_ = name_of_call(notice.data);
  std::copy_n(notice.data.args, call.arguments_.size(), call.arguments_.begin());
  return call;
}

std::string StoppedCall::about_process(const std::string& file) const { return capture::process_file(thread_, file); }

std::uint64_t StoppedCall::field_of(const std::string& file, std::string_view label, int base) const {
  const std::string text = about_process(file);
  const std::size_t at = text.find(label);
  if (at == std::string::npos) throw CallError{EBADF};
  return std::strtoull(&text[at + label.size()], nullptr, base);
}

void StoppedCall::read(std::uint64_t from, void* to, std::size_t size) const {
  if (const int error = copy_memory(thread_, from, to, size, false)) throw CallError{error};
}

void StoppedCall::write(std::uint64_t to, const void* from, std::size_t size) const {
  // Memory is the caller's to reuse once its call is over.
  if (ioctl(source_->descriptor.get(), SECCOMP_IOCTL_NOTIF_ID_VALID, &id_) != 0) throw CallError{ESRCH};
  if (const int error = copy_memory(thread_, to, const_cast<void*>(from), size, true)) throw CallError{error};
}

SocketAddress StoppedCall::read_address(std::uint64_t from, std::uint64_t size) const {
  SocketAddress address;
  address.size = from == 0 ? 0 : std::min(static_cast<socklen_t>(size), address.size);
  if (address.size > 0) read(from, &address.storage, address.size);
  return address;
}

CallersSocket StoppedCall::socket() const {
  CallersSocket found;
  struct stat status{};
  if (source_->shares_sockets) {
    Descriptor process(syscall(SYS_pidfd_open, thread_, pidfd_of_thread));
    if (!process) process = Descriptor(syscall(SYS_pidfd_open, field_of("status", "\nTgid:", 10), 0));
    found.shared = take_descriptor(process, socket_number());
    if (!found.shared || fstat(found.shared.get(), &status) != 0) throw CallError{errno};
    const int type = option_of(found.shared, SO_TYPE);
    const int protocol = option_of(found.shared, SO_PROTOCOL);
    found.is_tcp = type == SOCK_STREAM && protocol == IPPROTO_TCP;
    found.is_udp = type == SOCK_DGRAM && protocol == IPPROTO_UDP;
    found.blocks = (fcntl(found.shared.get(), F_GETFL) & O_NONBLOCK) == 0;
  } else {
    const std::string number = std::to_string(socket_number());
    found.blocks = (field_of("fdinfo/" + number, "flags:", 8) & O_NONBLOCK) == 0;
    const std::string link = proc_path(thread_, "fd/" + number);
    std::array<char, 64> protocol{};
    if (stat(link.c_str(), &status) != 0 ||
        getxattr(link.c_str(), "system.sockprotoname", protocol.data(), protocol.size() - 1) < 0) {
      throw CallError{ENOTSOCK};
    }
    found.is_tcp = std::string_view(protocol.data()).starts_with("TCP");
    found.is_udp = std::string_view(protocol.data()).starts_with("UDP");
  }
  found.inode = status.st_ino;
  return found;
}

std::uint64_t StoppedCall::socket_inode() const {
  return inode_at(proc_path(thread_, "fd/" + std::to_string(socket_number())));
}

bool StoppedCall::is_in_our_network() const {
  static const std::uint64_t ours = inode_at("/proc/self/ns/net");
  return ours != 0 && inode_at(proc_path(thread_, "ns/net")) == ours;
}

void StoppedCall::replace_socket(const Descriptor& replacement) const {
  const auto flags = static_cast<int>(field_of("fdinfo/" + std::to_string(socket_number()), "flags:", 8));
  fcntl(replacement.get(), F_SETFL, flags & O_NONBLOCK);
  add_socket(replacement, (flags & O_CLOEXEC) != 0, socket_number());
}

int StoppedCall::add_socket(const Descriptor& addition, bool closes_on_exec, std::optional<int> number) const {
  seccomp_notif_addfd request{.id = id_,
                              .flags = static_cast<std::uint32_t>(number ? SECCOMP_ADDFD_FLAG_SETFD : 0),
                              .srcfd = static_cast<std::uint32_t>(addition.get()),
                              .newfd = static_cast<std::uint32_t>(number.value_or(0)),
                              .newfd_flags = static_cast<std::uint32_t>(closes_on_exec ? O_CLOEXEC : 0)};
  const int added = ioctl(source_->descriptor.get(), SECCOMP_IOCTL_NOTIF_ADDFD, &request);
  if (added < 0) throw CallError{errno};
  return added;
}

void StoppedCall::respond(std::int64_t result, int error, std::uint32_t flags) const {
  seccomp_notif_resp response{.id = id_, .val = result, .error = -error, .flags = flags};
  // It fails only where the caller has gone.
  ioctl(source_->descriptor.get(), SECCOMP_IOCTL_NOTIF_SEND, &response);
}

void StoppedCall::proceed() const { respond(0, 0, SECCOMP_USER_NOTIF_FLAG_CONTINUE); }
void StoppedCall::succeed(std::int64_t result) const { respond(result, 0, 0); }
void StoppedCall::fail(int error) const { respond(0, error, 0); }

}  // namespace ouli::isolate
