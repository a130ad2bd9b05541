#include "src/process/child.hpp"

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "src/process/sockets.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/platform.hpp"

namespace ouli {
namespace {

constexpr int not_executable = 126;
constexpr int not_found = 127;
constexpr int killed_by_signal = 128;

[[noreturn]] void fail(const std::string& action) {
  throw Failure(ErrorCode::io, "cannot " + action + " the command: " + std::strerror(errno));
}

/// Reads `NAME=VALUE` strings, each ended by NUL, and becomes the command.
[[noreturn]] void execute_when_told(Strings command, int channel, const sigset_t& original_mask) {
  std::string variables = receive_all(channel).value_or("");
  if (!variables.ends_with('\0')) _exit(EXIT_FAILURE);
  for (std::size_t at = 0; at < variables.size(); at = variables.find('\0', at) + 1) putenv(&variables[at]);

  std::vector<char*> arguments;
  for (std::string& word : command) arguments.push_back(word.data());
  arguments.push_back(nullptr);

  // If Ouli is killed, the command must not run on without its proxy.
  platform::end_with_parent();
  std::signal(SIGPIPE, SIG_DFL);
  std::signal(SIGXFSZ, SIG_DFL);
  sigprocmask(SIG_SETMASK, &original_mask, nullptr);
  execvp(arguments[0], arguments.data());

  const int error = errno;
  send_all(channel, std::string(1, static_cast<char>(error)));
  _exit(error == ENOENT ? not_found : not_executable);
}

/// The terminal sends these to the whole foreground group, so the child has them already.
bool came_from_the_keyboard(const siginfo_t& signal) {
  return signal.si_code == SI_KERNEL && (signal.si_signo == SIGINT || signal.si_signo == SIGQUIT);
}

}  // namespace

Child::Child(const Strings& command, const std::function<void()>& prepare) {
  sigemptyset(&awaited_);
  for (const int signal : {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM}) {
    sigaddset(&awaited_, signal);
  }
  // While SIGCHLD is ignored, the kernel discards exit statuses.
  std::signal(SIGCHLD, SIG_DFL);
  sigset_t original_mask;
  sigprocmask(SIG_BLOCK, &awaited_, &original_mask);

  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) fail("start");
  pid_ = fork();
  if (pid_ < 0) fail("start");
  close(ends[pid_ == 0 ? 0 : 1]);
  if (pid_ == 0) {
    prepare();
    execute_when_told(command, ends[1], original_mask);
  }
  channel_ = ends[0];
}

Child::~Child() {
  close(channel_);
  if (pid_ > 0) waitpid(pid_, nullptr, 0);
}

int Child::start(const std::map<std::string, std::string>& variables) {
  std::string block;
  for (const auto& [name, value] : variables) block.append(name).append("=").append(value).push_back('\0');
  if (!send_all(channel_, block)) fail("start");
  shutdown(channel_, SHUT_WR);
  const std::string error = receive_all(channel_).value_or("");
  return error.empty() ? 0 : static_cast<unsigned char>(error[0]);
}

int Child::wait() {
  int status = 0;
  while (true) {
    // As a container's first process, or under --isolate, this one inherits orphans too.
    const pid_t ended = waitpid(-1, &status, WNOHANG);
    if (ended < 0) fail("wait for");
    if (ended == pid_) break;
    if (ended > 0) continue;
    siginfo_t signal{};
    if (sigwaitinfo(&awaited_, &signal) < 0 || signal.si_signo == SIGCHLD) continue;
    // A signal from the command itself went to its whole group, as `kill 0` does.
    if (!came_from_the_keyboard(signal) && signal.si_pid != pid_) kill(pid_, signal.si_signo);
  }
  pid_ = -1;
  interrupted_ = WIFSIGNALED(status) && WTERMSIG(status) == SIGINT;
  return WIFSIGNALED(status) ? killed_by_signal + WTERMSIG(status) : WEXITSTATUS(status);
}

void Child::share_interrupt() const {
  if (!interrupted_) return;
  sigset_t interrupt;
  sigemptyset(&interrupt);
  sigaddset(&interrupt, SIGINT);
  std::signal(SIGINT, SIG_DFL);
  pthread_sigmask(SIG_UNBLOCK, &interrupt, nullptr);
  std::raise(SIGINT);
}

}  // namespace ouli
