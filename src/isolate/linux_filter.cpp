#include "src/isolate/linux_filter.hpp"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <netinet/in.h>
#include <seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <cerrno>
#include <cstring>
#include <initializer_list>
#include <memory>
#include <vector>

#include "src/isolate/linux_call.hpp"
#include "storage/common/failure.hpp"

namespace ouli::isolate {
namespace {

/// In an argument that sendmsg does not have, it lets through the one call that hands the filter to its supervisor.
constexpr std::uint64_t handover_mark = 0x6f756c69'69736f6c;
constexpr unsigned long wait_killable = 1UL << 5;  // SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, of Linux 5.19

scmp_arg_cmp int_is(unsigned argument, std::uint32_t value) {
  return {argument, SCMP_CMP_MASKED_EQ, 0xFFFFFFFF, value};
}
scmp_arg_cmp differs(unsigned argument, std::uint64_t value) { return {argument, SCMP_CMP_NE, value, 0}; }

/// Empty, with errno set, where that fails.
std::vector<sock_filter> compile_filter(bool keeps_sockets) {
  seccomp_api_set(6);  // Loading tells better than libseccomp's trials why a kernel refuses.
  const std::unique_ptr<void, void (*)(void*)> filter(seccomp_init(SCMP_ACT_ALLOW), seccomp_release);
  int result = filter ? seccomp_attr_set(filter.get(), SCMP_FLTATR_ACT_BADARCH, SCMP_ACT_NOTIFY) : -ENOMEM;
  const auto rule = [&](std::uint32_t action, int call, std::initializer_list<scmp_arg_cmp> conditions = {}) {
    if (result == 0) result = seccomp_rule_add_array(filter.get(), action, call, conditions.size(), conditions.begin());
  };
  // All that can name a destination. Plain send() and write() cannot, and cost nothing.
  rule(SCMP_ACT_NOTIFY, SCMP_SYS(connect));
  rule(SCMP_ACT_NOTIFY, SCMP_SYS(sendto), {differs(4, 0)});
  rule(SCMP_ACT_NOTIFY, SCMP_SYS(sendmsg), {differs(3, handover_mark)});
  rule(SCMP_ACT_NOTIFY, SCMP_SYS(sendmmsg));
  // The calls by which resolvers check where an answer came from.
  rule(SCMP_ACT_NOTIFY, SCMP_SYS(recvfrom), {differs(4, 0)});
  rule(SCMP_ACT_NOTIFY, SCMP_SYS(recvmsg), {int_is(2, 0)});
  if (keeps_sockets) {
    constexpr std::uint64_t type_bits = 0xF;
    using Kind = std::pair<std::uint32_t, std::uint32_t>;
    for (const std::uint32_t family : {AF_INET, AF_INET6}) {
      for (const auto& [type, protocol] :
           {Kind(SOCK_STREAM, 0), Kind(SOCK_STREAM, IPPROTO_TCP), Kind(SOCK_DGRAM, 0), Kind(SOCK_DGRAM, IPPROTO_UDP)}) {
        rule(SCMP_ACT_NOTIFY, SCMP_SYS(socket),
             {int_is(0, family), {1, SCMP_CMP_MASKED_EQ, type_bits, type}, int_is(2, protocol)});
      }
    }
    rule(SCMP_ACT_NOTIFY, SCMP_SYS(bind));
    rule(SCMP_ACT_NOTIFY, SCMP_SYS(listen));
  }
  // Ways to the network without those calls. Each fails as on a kernel that lacks it.
  rule(SCMP_ACT_ERRNO(ENOSYS), SCMP_SYS(io_uring_setup));
  for (const std::uint32_t family : {AF_PACKET, AF_XDP}) {
    rule(SCMP_ACT_ERRNO(EAFNOSUPPORT), SCMP_SYS(socket), {int_is(0, family)});
  }
  for (const std::uint32_t protocol : {IPPROTO_SCTP, IPPROTO_MPTCP}) {
    rule(SCMP_ACT_ERRNO(EPROTONOSUPPORT), SCMP_SYS(socket), {int_is(2, protocol)});
  }
  // A process that may not be dumped hides its addresses from the supervisor too.
  rule(SCMP_ACT_ERRNO(0), SCMP_SYS(prctl), {int_is(0, PR_SET_DUMPABLE), int_is(1, 0)});

  // libseccomp 2.5 cannot load with the flags below, and exports only to a descriptor.
  std::array<int, 2> ends{};
  if (pipe(ends.data()) != 0) return {};
  const Descriptor out(ends[0]);
  const Descriptor in(ends[1]);
  if (result == 0) result = seccomp_export_bpf(filter.get(), in.get());
  std::vector<sock_filter> program(BPF_MAXINSNS);
  const ssize_t size = result == 0 ? read(out.get(), program.data(), program.size() * sizeof(sock_filter)) : 0;
  program.resize(size > 0 ? static_cast<std::size_t>(size) / sizeof(sock_filter) : 0);
  if (result != 0) errno = -result;
  return program;
}

Descriptor load_filter(bool keeps_sockets) {
  std::vector<sock_filter> instructions = compile_filter(keeps_sockets);
  if (instructions.empty() || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0) return Descriptor();
  const sock_fprog program{static_cast<unsigned short>(instructions.size()), instructions.data()};
  const unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW;
  Descriptor calls(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | wait_killable, &program));
  if (calls || errno != EINVAL) return calls;
  return Descriptor(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &program));
}

/// An errno, with room for one descriptor.
struct Handover {
  int error = 0;
  iovec part{&error, sizeof error};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr message{.msg_iov = &part, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};
};

std::string advice_on(int error) {
  if (error == EBUSY) return "another program supervises this one already, perhaps an outer \"ouli run --isolate\"";
  if (error == EINVAL) return "it needs Linux 5.6 or later, with seccomp's user notification";
  return "the kernel lacks seccomp or a container forbids it. Allow the calls seccomp and prctl in the container's "
         "profile, as Docker's default does";
}

}  // namespace

void enter_filter(int channel) {
  const Descriptor calls = load_filter(!may_take_descriptor(getpid(), channel));
  Handover handover;
  if (calls) {
    const int number = calls.get();
    cmsghdr* const header = CMSG_FIRSTHDR(&handover.message);
    *header = {.cmsg_len = CMSG_LEN(sizeof number), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    std::memcpy(CMSG_DATA(header), &number, sizeof number);
  } else {
    handover.error = errno;
    handover.message.msg_controllen = 0;
  }
  syscall(SYS_sendmsg, channel, &handover.message, MSG_NOSIGNAL, handover_mark);
}

Descriptor receive_filter(int channel) {
  Handover handover;
  const bool came = recvmsg(channel, &handover.message, MSG_CMSG_CLOEXEC) > 0;
  if (const cmsghdr* const header = came ? CMSG_FIRSTHDR(&handover.message) : nullptr) {
    int number = -1;
    std::memcpy(&number, CMSG_DATA(header), sizeof number);
    return Descriptor(number);
  }
  const std::string cause = came ? std::strerror(handover.error) : "the attempt was killed";
  throw Failure(ErrorCode::io, "--isolate: cannot install a seccomp filter (" + cause +
                                   "): " + advice_on(handover.error) + "; or run without --isolate");
}

}  // namespace ouli::isolate
