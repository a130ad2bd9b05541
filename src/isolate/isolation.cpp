#include "src/isolate/isolation.hpp"

#include <cerrno>
#include <cstring>
#include <memory>
#include <tuple>

#include "src/isolate/linux_filter.hpp"
#include "src/isolate/supervisor.hpp"
#include "storage/common/failure.hpp"

namespace ouli::isolate {
namespace {

std::pair<Descriptor, Descriptor> make_channel() {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    throw Failure(ErrorCode::io, std::string("--isolate: ") + std::strerror(errno));
  }
  return {Descriptor(ends[0]), Descriptor(ends[1])};
}

}  // namespace

Isolation::Isolation() { std::tie(ours_, commands_) = make_channel(); }

void Isolation::enter() const { enter_filter(commands_.get()); }

Isolation::Supervision::Supervision(Isolation& isolation, pid_t command, Server& server) {
  // Closed here, so that the death of the command's process ends the wait.
  const int open_in_command = std::exchange(isolation.commands_, Descriptor()).get();
  auto supervisor =
      std::make_unique<Supervisor>(CallSource(receive_filter(isolation.ours_.get()), command, open_in_command), server);
  Descriptor closed_to_stop;
  std::tie(keep_running_, closed_to_stop) = make_channel();
  thread_ =
      std::jthread([running = std::move(supervisor), stop = std::move(closed_to_stop)] { running->run(stop.get()); });
}

}  // namespace ouli::isolate
