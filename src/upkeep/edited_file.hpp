#pragma once

#include <sys/types.h>

#include <filesystem>

namespace ouli::upkeep {

/// The text that `ouli edit` gives to the editor. It is plain even where the recording is encrypted, so it lies in a
/// private folder, and a second process removes it when this one ends, also by `kill -9`. Construct it before any
/// thread.
class EditedFile {
 public:
  /// Makes a new folder for the text of this recording. Throws Failure, as resumed() does.
  static EditedFile fresh(const std::filesystem::path& recording);
  /// A file of the user's own always stays, and so does whatever lies beside a resumed one.
  static EditedFile resumed(const std::filesystem::path& text);
  EditedFile(const EditedFile&) = delete;
  EditedFile& operator=(const EditedFile&) = delete;
  ~EditedFile();

  const std::filesystem::path& path() const { return path_; }
  /// The text outlasts this process.
  void keep() const;

 private:
  EditedFile(std::filesystem::path text, bool was_resumed);

  std::filesystem::path path_;
  pid_t remover_ = -1;
  int lifeline_ = -1;  ///< the remover waits until this is closed
};

}  // namespace ouli::upkeep
