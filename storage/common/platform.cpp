#include "storage/common/platform.hpp"

#include <fcntl.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <fstream>
#include <thread>

namespace ouli::platform {
namespace {

constexpr const char* open_files = "/proc/self/fd/";
constexpr struct flock whole_file = {.l_type = F_WRLCK, .l_whence = SEEK_SET};

}  // namespace

const short peer_closed = POLLRDHUP;
const int map_at_once = MAP_POPULATE;

int accept_connection(int listener) { return accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK); }

ssize_t send_file(int socket, int file, std::uint64_t offset, std::size_t size) {
  auto from = static_cast<off_t>(offset);
  return sendfile(socket, file, &from, size);
}

void acknowledge_now(int socket) {
  const int on = 1;
  setsockopt(socket, IPPROTO_TCP, TCP_QUICKACK, &on, sizeof on);
}

std::size_t unacknowledged_bytes(int socket) {
  int bytes = 0;
  return ioctl(socket, SIOCOUTQ, &bytes) == 0 ? static_cast<std::size_t>(bytes) : 0;
}

void forgo_pacing(int socket) {
  constexpr std::string_view always_allowed = "reno";
  setsockopt(socket, IPPROTO_TCP, TCP_CONGESTION, always_allowed.data(), always_allowed.size());
}

int open_unnamed(const std::filesystem::path& folder) {
  if (access(open_files, X_OK) != 0) return -1;
  return open((folder / ".").c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, DEFFILEMODE);
}

bool give_name(int unnamed, const std::string& name) {
  return linkat(AT_FDCWD, path_of_descriptor(unnamed).c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0;
}

std::string path_of_descriptor(int descriptor) { return open_files + std::to_string(descriptor); }

std::optional<std::string> file_in_memory(const char* name, std::string_view bytes) {
  const int file = memfd_create(name, MFD_CLOEXEC);
  if (file < 0 || write(file, bytes.data(), bytes.size()) != std::ssize(bytes)) return std::nullopt;
  return "/proc/" + std::to_string(getpid()) + "/fd/" + std::to_string(file);
}

// Open file description locks also exclude threads, and can be tested without being taken.
bool lock_file(int descriptor) { return fcntl(descriptor, F_OFD_SETLK, &whole_file) == 0; }

bool is_locked(int descriptor) {
  struct flock lock = whole_file;
  return fcntl(descriptor, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_WRLCK;
}

unsigned usable_cores() {
  cpu_set_t allowed;
  unsigned cores = std::thread::hardware_concurrency();
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) cores = static_cast<unsigned>(CPU_COUNT(&allowed));
  std::uint64_t quota = 0;
  std::uint64_t period = 0;
  std::ifstream limit("/sys/fs/cgroup/cpu.max");
  if (limit >> quota >> period && period > 0) {
    cores = static_cast<unsigned>(std::min<std::uint64_t>(cores, (quota + period - 1) / period));
  }
  return std::max(cores, 1U);
}

std::filesystem::path own_program() {
  std::error_code gives_empty_path;
  return std::filesystem::read_symlink("/proc/self/exe", gives_empty_path);
}

void end_with_parent() { prctl(PR_SET_PDEATHSIG, SIGTERM); }

}  // namespace ouli::platform
