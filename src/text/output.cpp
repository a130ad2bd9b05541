#include "src/text/output.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <thread>

#include "src/text/progress.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/platform.hpp"

namespace ouli {

namespace fs = std::filesystem;

Output::Output(const std::optional<std::string>& file) {
  if (!file || *file == "-") return;
  file_ = *file;
  std::error_code ignored;
  if (fs::exists(file_, ignored) && !fs::is_regular_file(file_, ignored)) {
    stream_ = std::fopen(file_.c_str(), "we");  // A pipe or a device cannot be replaced.
  } else {
    open_draft();
  }
  if (stream_ == nullptr) fail();
}

void Output::open_draft() {
  std::error_code ignored;
  if (fs::is_symlink(file_, ignored) && fs::exists(file_, ignored)) file_ = fs::canonical(file_);
  if (file_.has_parent_path()) fs::create_directories(file_.parent_path(), ignored);
  // Several threads may write into one folder at once.
  const std::string writer =
      std::to_string(getpid()) + '-' + std::to_string(std::hash<std::thread::id>()(std::this_thread::get_id()));
  draft_ = (file_.parent_path() / (".ouli-export-" + writer)).string();
  fs::remove(draft_, ignored);
  const int descriptor = platform::open_unnamed(file_.parent_path());
  unnamed_ = descriptor >= 0;
  stream_ = unnamed_ ? fdopen(descriptor, "w") : std::fopen(draft_.c_str(), "wxe");
  struct stat earlier{};
  if (stream_ != nullptr && stat(file_.c_str(), &earlier) == 0) fchmod(fileno(stream_), earlier.st_mode & ACCESSPERMS);
}

Output::~Output() {
  if (stream_ != stdout) std::fclose(stream_);
  if (!draft_.empty()) unlink(draft_.c_str());
}

void Output::write(std::string_view text) {
  if (!text.empty() && std::fwrite(text.data(), 1, text.size(), stream_) != text.size()) fail();
}

void Output::finish() {
  if (std::fflush(stream_) != 0) fail();
  if (draft_.empty()) return;
  if (fsync(fileno(stream_)) != 0 || (unnamed_ && !platform::give_name(fileno(stream_), draft_))) fail();
  if (std::rename(draft_.c_str(), file_.c_str()) != 0) fail();
  draft_.clear();
}

bool Output::on_terminal() const { return is_terminal(fileno(stream_)); }

void Output::fail() const {
  if (errno == EPIPE) {  // As in `ouli show FILE | head`, which is no error to report.
    std::signal(SIGPIPE, SIG_DFL);
    std::raise(SIGPIPE);
  }
  const std::string cause = std::generic_category().message(errno);
  throw Failure(ErrorCode::io, "cannot write " + (file_.empty() ? "standard output" : file_.string()) + ": " + cause);
}

}  // namespace ouli
