#include "src/clients/files.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstring>
#include <fstream>
#include <sstream>

#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t name_digits = 16;

[[noreturn]] void fail_to_write(const fs::path& path, const std::error_code& error) {
  throw Failure(ErrorCode::io, "cannot write " + path.string() + ": " +
                                   (error ? error.message() : std::strerror(errno)) + "; give a writable --ca-dir");
}

bool write_folder(const fs::path& folder, const FolderContent& content) {
  std::string draft = folder.string() + ".XXXXXX";
  if (mkdtemp(draft.data()) == nullptr) return false;
  bool done = chmod(draft.c_str(), 0755) == 0;
  for (const auto& [name, text] : content)
    done = done && write_atomically(fs::path(draft) / name, text, Readers::anyone);
  if (done && rename(draft.c_str(), folder.c_str()) == 0) return true;
  const int error = errno;
  std::error_code ignored;
  fs::remove_all(draft, ignored);
  errno = error;
  // Another run was faster.
  return done && (error == ENOTEMPTY || error == EEXIST);
}

}  // namespace

bool write_atomically(const fs::path& file, std::string_view content, Readers readers) {
  const mode_t mode = readers == Readers::owner ? 0600 : 0644;
  std::string draft = file.string() + ".XXXXXX";
  const int descriptor = mkstemp(draft.data());
  if (descriptor < 0) return false;
  errno = ENOSPC;  // what a short write means
  const bool done = write(descriptor, content.data(), content.size()) == static_cast<ssize_t>(content.size()) &&
                    fchmod(descriptor, mode) == 0 && rename(draft.c_str(), file.c_str()) == 0;
  const int error = errno;
  close(descriptor);
  if (!done) unlink(draft.c_str());
  errno = error;
  return done;
}

std::string content_or_empty(const fs::path& file) {
  std::error_code ignored;
  if (!fs::is_regular_file(file, ignored)) return {};
  std::ostringstream content;
  content << std::ifstream(file, std::ios::binary).rdbuf();
  return std::move(content).str();
}

std::string ClientFiles::holding(std::string_view content, std::string_view suffix, Readers readers) const {
  return made_from(content, suffix, [&] { return std::string(content); }, readers);
}

std::string ClientFiles::made_from(std::string_view source, std::string_view suffix,
                                   const std::function<std::string()>& make, Readers readers) const {
  const fs::path file = path_for(source, suffix);
  std::error_code error;
  // A power cut may leave an empty file.
  if (fs::file_size(file, error) > 0 && !error) return file;
  fs::create_directories(folder_, error);
  if (!error && write_atomically(file, make(), readers)) return file;
  fail_to_write(file, error);
}

std::string ClientFiles::folder_made_from(std::string_view source, std::string_view suffix,
                                          const std::function<FolderContent()>& make) const {
  const fs::path folder = path_for(source, suffix);
  std::error_code error;
  if (!fs::is_empty(folder, error) && !error) return folder;
  fs::create_directories(folder_, error);
  if (!error && write_folder(folder, make())) return folder;
  fail_to_write(folder, error);
}

fs::path ClientFiles::path_for(std::string_view source, std::string_view suffix) const {
  return folder_ / to_hex(Sha256().add(source).finish()).substr(0, name_digits).append(suffix);
}

}  // namespace ouli
