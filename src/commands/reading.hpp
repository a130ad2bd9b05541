#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "proxy/base/settings.hpp"
#include "storage/reader/recording.hpp"

// What the commands that read a recording share. Errors throw Failure.
namespace ouli {

/// A private folder that is removed with what it holds.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  std::filesystem::path path() const { return path_; }

 private:
  std::string path_;
};

/// A command that changes a recording has no use for a pipe.
enum class Pipes { read, refuse };

/// Opens it with the settings' key, and logs its warnings. It may be a pipe, or `-` for standard input.
std::shared_ptr<const storage::Recording> open_recording(const std::filesystem::path& file, const Settings& settings,
                                                         Pipes pipes = Pipes::read);

/// The interaction that an operand such as `3` or `#3` names.
std::size_t interaction_index(const storage::Recording& recording, const std::string& operand);

}  // namespace ouli
