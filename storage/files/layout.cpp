#include "storage/files/layout.hpp"

#include <sys/file.h>
#include <sys/stat.h>

#include <chrono>
#include <mutex>
#include <thread>

#include "storage/common/failure.hpp"
#include "storage/files/mapping.hpp"
#include "storage/format/header.hpp"

namespace ouli::storage {
namespace {

Path with_suffix(Path path, const std::string& suffix) { return path += suffix; }

Path folder_of(const Path& file) { return file.has_parent_path() ? file.parent_path() : Path("."); }

/// From the last to the first, so that those left by a crash can still be found.
void remove_parts(const Path& first, std::size_t keep = 1) {
  const std::vector<Path> parts = part_files(first);
  for (std::size_t part = parts.size(); part-- > keep;) remove_file(parts[part]);
}

void move_parts(const Path& from, const Path& to) {
  const std::vector<Path> parts = part_files(from);
  for (std::size_t part = parts.size(); part-- > 1;) rename_file(parts[part], part_file(to, part));
}

/// Lets one writer at a time look for other writers and create its file. It locks the folder itself, which leaves no
/// file behind. Where that lock cannot be had, the exclusive creation of the scratch file is the guard that remains.
class FolderLock {
 public:
  explicit FolderLock(const Path& folder) : folder_(folder, File::Access::folder) {
    for (int attempt = 0; attempt < 2000; ++attempt) {
      if (flock(folder_.descriptor(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

 private:
  static inline std::mutex threads_;
  std::lock_guard<std::mutex> this_thread_{threads_};
  File folder_;
};

}  // namespace

Path part_file(const Path& first, std::size_t part) {
  return part == 0 ? first : with_suffix(first, ".part" + std::to_string(part + 1));
}

std::vector<Path> part_files(const Path& first) {
  std::vector<Path> parts{first};
  while (is_there(part_file(first, parts.size()))) parts.push_back(part_file(first, parts.size()));
  return parts;
}

void remove_take(const Path& first) {
  remove_file(first);
  remove_parts(first);
}

void sync_folder_of(const Path& file) { File(folder_of(file), File::Access::folder).sync(); }

Layout::Layout(const Path& file) : file_(file) {
  std::error_code error;
  if (!std::filesystem::is_symlink(file, error)) return;
  Path target = std::filesystem::canonical(file, error);
  if (!error) file_ = std::move(target);
}

Path Layout::folder() const { return folder_of(file_); }
Path Layout::scratch() const { return with_suffix(file_, ".tmp"); }
Path Layout::successor() const { return with_suffix(file_, ".next"); }
Path Layout::take(std::size_t number) const { return with_suffix(file_, ".take" + std::to_string(number)); }

std::size_t Layout::take_count() const {
  std::size_t count = 0;
  while (is_there(take(count + 1))) ++count;
  return count;
}

std::vector<Path> Layout::layers() const {
  if (is_there(successor())) return {successor()};
  std::size_t count = take_count();
  if (count > 0 && File::is_locked(take(count))) --count;
  std::vector<Path> layers;
  for (; count > 0; --count) layers.push_back(take(count));
  if (is_there(file_)) layers.push_back(file_);
  return layers;
}

std::vector<Path> Layout::part_locations(const Path& layer) const {
  if (layer != successor()) return {layer};
  return {scratch(), take(take_count() + 1), file_};
}

void Layout::refuse_if_locked() const {
  // In the order in which a writer renames its file, so that it cannot slip past.
  if (File::is_locked(scratch()) || File::is_locked(take(std::max<std::size_t>(take_count(), 1))) ||
      File::is_locked(successor()) || File::is_locked(file_)) {
    throw Failure(ErrorCode::locked,
                  file_.string() + " is locked: another recorder is writing it; stop that one or use another name");
  }
}

Claim Layout::acquire() const {
  std::error_code error;
  std::filesystem::create_directories(folder(), error);
  if (error) throw Failure(ErrorCode::io, "cannot create the folder " + folder().string() + ": " + error.message());
  if (std::filesystem::is_directory(file_, error)) {
    throw Failure(ErrorCode::io, file_.string() + " is a folder, so it cannot be a recording");
  }

  const FolderLock lock(folder());
  refuse_if_locked();
  if (is_there(successor())) finish_install();
  if (!is_there(file_)) remove_parts(file_);
  remove_parts(take(take_count() + 1));
  remove_take(scratch());

  auto created = std::make_unique<File>(scratch(), File::Access::create);

  struct stat old{};
  if (stat(file_.c_str(), &old) == 0) fchmod(created->descriptor(), (old.st_mode & 0777) | S_IRUSR | S_IWUSR);
  return {created->lock(), std::move(created)};
}

bool Layout::is_take(const Path& layer) const { return layer != file_ && layer != successor(); }

Path Layout::place_for_take() const { return is_there(file_) || is_there(take(1)) ? take(take_count() + 1) : file_; }

void Layout::install(const Path& sealed) const {
  if (sealed == file_) return;
  const bool alone = take_count() == (sealed == scratch() ? 0 : 1) && !is_there(part_file(sealed, 1)) &&
                     !is_there(part_file(file_, 1));
  // Only its sealed header says which parts are a successor's.
  if (!alone) File(sealed, File::Access::write).sync();
  rename_file(sealed, alone ? file_ : successor());
  if (!alone) finish_install();
}

void Layout::finish_install() const {
  move_parts(scratch(), file_);
  move_parts(take(take_count() + 1), file_);
  const FileHeader header = decode_header(Mapping(successor(), Pages::let_go).bytes());
  remove_parts(file_, std::max<std::size_t>(header.part_count, 1));
  for (std::size_t number = take_count(); number > 0; --number) {
    // Parts first: without their take they would pass for the successor's.
    remove_parts(take(number));
    remove_file(take(number));
  }
  rename_file(successor(), file_);
}

void Layout::remove_takes() const {
  for (std::size_t number = take_count(); number > 0; --number) remove_take(take(number));
}

}  // namespace ouli::storage
