#include "src/upkeep/edited_file.hpp"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>

#include "src/settings/values.hpp"
#include "storage/files/file.hpp"

namespace ouli::upkeep {
namespace {

constexpr std::string_view edit_folder_prefix = "ouli-edit-";

void remove_text(const std::filesystem::path& text, bool was_resumed) {
  const std::filesystem::path folder = text.parent_path();
  if (!folder.filename().string().starts_with(edit_folder_prefix)) return;
  std::error_code ignored;
  std::filesystem::remove_all(was_resumed ? text : folder, ignored);
  std::filesystem::remove(folder, ignored);
}

}  // namespace

EditedFile EditedFile::fresh(const std::filesystem::path& recording) {
  std::string folder = variable("TMPDIR").value_or("/tmp").append("/").append(edit_folder_prefix).append("XXXXXX");
  if (mkdtemp(folder.data()) == nullptr) storage::fail_on("make the folder", folder);
  return {std::filesystem::absolute(folder) / recording.filename().replace_extension(".json"), false};
}

EditedFile EditedFile::resumed(const std::filesystem::path& text) {
  if (!std::filesystem::is_regular_file(text)) reject("--resume: there is no file " + text.string());
  return {std::filesystem::absolute(text), true};
}

EditedFile::EditedFile(std::filesystem::path text, bool was_resumed) : path_(std::move(text)) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) == 0) remover_ = fork();
  if (remover_ < 0) storage::fail_on("start the process that removes", path_);
  if (remover_ == 0) {
    // What ends the terminal or the whole job must not end this process too.
    setsid();
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, nullptr);
    close(ends[1]);
    if (char is_kept = 0; read(ends[0], &is_kept, 1) != 1) remove_text(path_, was_resumed);
    _exit(0);
  }
  close(ends[0]);
  lifeline_ = ends[1];
}

EditedFile::~EditedFile() {
  close(lifeline_);
  waitpid(remover_, nullptr, 0);
}

void EditedFile::keep() const {
  if (write(lifeline_, "k", 1) != 1) storage::fail_on("keep", path_);
}

}  // namespace ouli::upkeep
