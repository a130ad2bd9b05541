#pragma once

#include <filesystem>
#include <map>
#include <string>

#include "proxy/base/settings.hpp"
#include "src/interchange/byte_source.hpp"

// Bodies that an input keeps in files of their own. It is somebody else's text that names them.
namespace ouli::interchange {

/// A regular file in or below `folder`, also after links are followed. Throws BadEntry for any other.
ByteSource body_file_in(const std::filesystem::path& folder, const std::string& name);

/// Errors throw Failure.
class ZipArchive {
 public:
  static bool is_one(const std::filesystem::path& file);

  explicit ZipArchive(const std::filesystem::path& file);

  /// Sorted.
  Strings names() const;
  /// Begins to read a member. The function gives its next piece, and an empty one at the end.
  std::function<std::string_view()> read(const std::string& name) const;
  /// Throws BadEntry where there is no such member, or it is larger than `limit`. The archive must outlive the result.
  ByteSource body(const std::string& name, std::uint64_t limit) const;

 private:
  struct Member {
    std::uint64_t directory_offset = 0;
    std::uint64_t number = 0;
    std::uint64_t size = 0;
  };

  std::filesystem::path file_;
  std::map<std::string, Member> members_;
};

}  // namespace ouli::interchange
