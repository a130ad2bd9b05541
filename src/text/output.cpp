#include "src/text/output.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

#include "src/text/progress.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

constexpr const char* open_files = "/proc/self/fd/";

/// A file without a name, of which a kill leaves nothing. Null where the system cannot make one, or name it later.
std::FILE* open_unnamed(const fs::path& folder) {
  if (access(open_files, X_OK) != 0) return nullptr;
  const int descriptor = open((folder / ".").c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, DEFFILEMODE);
  return descriptor < 0 ? nullptr : fdopen(descriptor, "w");
}

bool give_name(std::FILE* unnamed, const std::string& name) {
  const std::string link = open_files + std::to_string(fileno(unnamed));
  return linkat(AT_FDCWD, link.c_str(), AT_FDCWD, name.c_str(), AT_SYMLINK_FOLLOW) == 0;
}

}  // namespace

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
  draft_ = (file_.parent_path() / (".ouli-export-" + std::to_string(getpid()))).string();
  fs::remove(draft_, ignored);
  stream_ = open_unnamed(file_.parent_path());
  unnamed_ = stream_ != nullptr;
  if (!unnamed_) stream_ = std::fopen(draft_.c_str(), "wxe");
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
  if (fsync(fileno(stream_)) != 0 || (unnamed_ && !give_name(stream_, draft_))) fail();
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
