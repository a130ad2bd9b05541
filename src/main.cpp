#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <iostream>
#include <new>

#include "proxy/base/log.hpp"
#include "proxy/recordings/only_drift.hpp"
#include "src/check/shapes.hpp"
#include "src/cli/help.hpp"
#include "src/review/transcript_file.hpp"
#include "src/upkeep/files.hpp"
#include "storage/common/failure.hpp"

// Null unless this process has loaded the library that Ouli preloads into clients.
extern "C" [[gnu::weak]] void ouli_detach();

namespace ouli {
namespace {

// Otherwise a recording or a socket would get the number of a closed stream, and with it the log.
void occupy_standard_streams() {
  for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; ++stream) {
    if (fcntl(stream, F_GETFD) < 0) open("/dev/null", O_RDWR);
  }
}

/// These need code that comes after the proxy in the order of layers.
void set_what_seals_do(const Invocation& invocation) {
  review::keep_transcripts(upkeep::is_on(invocation, "transcripts"));
  if (!upkeep::is_on(invocation, "only-drift")) return;
  has_drifted = [](Policy& policy, const storage::Recording& before, const storage::Recording& after) {
    return !check::drift_of_takes(policy, before, after).empty();
  };
}

int dispatch(const Strings& arguments, LogFormat& format) {
  if (arguments.empty()) {
    std::cerr << overview_help();
    return exit_status::usage;
  }
  const std::string& first = arguments.front();
  if (first == "--version" || first == "-V" || first == "version") {
    std::cout << "ouli " OULI_VERSION "\n";
    return exit_status::success;
  }
  const Command& command = command_named(first == "--help" || first == "-h" ? "help" : first);
  const auto invocation = parse_command_line(command, Strings(arguments.begin() + 1, arguments.end()));
  if (!invocation) {
    std::cout << command_help(command);
    return exit_status::success;
  }
  format = invocation->settings.log_format;
  log::configure(invocation->settings.log_level, format);
  set_what_seals_do(*invocation);
  return command.run(*invocation);
}

bool output_failed() { return !std::cout.flush() || std::ferror(stdout) != 0; }

/// As in `ouli show FILE | head`.
bool reader_has_left() {
  pollfd output{.fd = STDOUT_FILENO};
  return poll(&output, 1, 0) == 1 && (output.revents & (POLLERR | POLLHUP)) != 0;
}

int run_program(const Strings& arguments) {
  LogFormat format = LogFormat::text;
  try {
    const int status = dispatch(arguments, format);
    if (output_failed()) throw Failure(ErrorCode::io, "cannot write to standard output");
    return status;
  } catch (const Failure& failure) {
    if (!(output_failed() && reader_has_left())) complain(failure.what(), format);
    return failure.code() == ErrorCode::invalid ? exit_status::usage : exit_status::failure;
  } catch (const std::bad_alloc&) {
    complain("out of memory; allow this process more, or split what it works on", format);
    return exit_status::failure;
  } catch (const std::exception& error) {
    complain(error.what(), format);
    return exit_status::failure;
  }
}

}  // namespace
}  // namespace ouli

int main(int argc, char** argv) {
  if (ouli_detach != nullptr) ouli_detach();
  ouli::occupy_standard_streams();
  // A write beyond the file size limit, or to a peer that has left, then fails with an error that can be handled.
  std::signal(SIGXFSZ, SIG_IGN);
  std::signal(SIGPIPE, SIG_IGN);
  return ouli::run_program(ouli::Strings(argv + 1, argv + argc));
}
