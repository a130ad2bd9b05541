#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace ouli {

enum class Readers { anyone, owner };

/// Contents by name.
using FolderContent = std::map<std::string, std::string>;

/// Whole or not at all. After a failure, errno says why.
bool write_atomically(const std::filesystem::path& file, std::string_view content, Readers readers);
/// Empty where it is no regular file or cannot be read.
std::string content_or_empty(const std::filesystem::path& file);

/// Files made for clients. Each is named by a hash of what it is made from, so it is written once, never changes, and
/// can be shared by runs that go on side by side. Its calls throw Failure.
class ClientFiles {
 public:
  explicit ClientFiles(std::filesystem::path folder) : folder_(std::move(folder)) {}

  /// The path of a file that holds `content` and whose name ends in `suffix`.
  std::string holding(std::string_view content, std::string_view suffix, Readers readers = Readers::anyone) const;
  /// Calls `make` only where there is no file for `source` yet.
  std::string made_from(std::string_view source, std::string_view suffix, const std::function<std::string()>& make,
                        Readers readers = Readers::anyone) const;
  /// The same for a folder, which appears whole or not at all.
  std::string folder_made_from(std::string_view source, std::string_view suffix,
                               const std::function<FolderContent()>& make) const;

 private:
  std::filesystem::path path_for(std::string_view source, std::string_view suffix) const;

  std::filesystem::path folder_;
};

}  // namespace ouli
