#include "storage/files/layout.hpp"

#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
#include <chrono>
#include <mutex>
#include <thread>

#include "storage/common/failure.hpp"
#include "storage/files/identity.hpp"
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

[[noreturn]] void fail_locked(const Path& file) {
  throw Failure(ErrorCode::locked,
                file.string() + " is locked: another recorder is writing it; stop that one or use another name");
}

}  // namespace

// Where this fails, the next writer removes the file.
Claim::~Claim() {
  const std::optional<Stamp> found = scratch ? stamp_of(path) : std::nullopt;
  if (found && found->same_file(stamp)) system_calls().unlink(path.c_str());
}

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

Path Layout::scratch() const { return with_suffix(file_, ".tmp"); }
Path Layout::successor() const { return with_suffix(file_, ".next"); }
Path Layout::take(std::size_t number) const { return with_suffix(file_, ".take" + std::to_string(number)); }

std::size_t Layout::take_count() const {
  std::size_t count = 0;
  while (is_there(take(count + 1)) || is_there(note_file(take(count + 1)))) ++count;
  return count;
}

std::set<std::size_t> Layout::idle_takes() const {
  std::set<std::size_t> numbers;
  for (std::size_t number = take_count(); number > 0; --number) {
    if (!File::is_locked(take(number)) && is_there(take(number))) numbers.insert(number);
  }
  return numbers;
}

std::vector<Path> Layout::open_takes() const {
  std::vector<Path> takes{file_};
  for (std::size_t number = take_count(); number > 0; --number) takes.push_back(take(number));
  std::erase_if(takes, [](const Path& first) { return !File::is_locked(first); });
  return takes;
}

std::set<std::size_t> Layout::replaced_by_successor() const {
  const std::optional<BaseNote> note = read_note(successor());
  return note ? note->takes : idle_takes();
}

std::vector<Path> Layout::layers() const {
  const bool has_successor = is_there(successor());
  const bool is_replaced = has_successor && !is_superseded(successor());
  const std::set<std::size_t> replaced = is_replaced ? replaced_by_successor() : std::set<std::size_t>();
  std::vector<Path> layers;
  if (is_replaced || is_there(file_)) layers.push_back(is_replaced ? successor() : file_);
  for (const std::size_t number : idle_takes()) {
    if (!replaced.contains(number)) layers.push_back(take(number));
  }
  if (has_successor && !is_replaced) layers.push_back(successor());
  std::ranges::reverse(layers);
  return layers;
}

bool Layout::is_take(const Path& layer) const {
  return layer != file_ && (layer != successor() || is_superseded(layer));
}

bool Layout::is_superseded(const Path& layer) const {
  const std::optional<BaseNote> note = read_note(layer);
  return note && note->file && is_there(file_) && *note->file != identity_of(file_);
}

bool Layout::began_on(const Path& layer, const Path& lower) const {
  const std::optional<BaseNote> note = read_note(layer);
  return !note || lower == file_ || std::ranges::any_of(note->takes, [&](std::size_t n) { return take(n) == lower; });
}

/// The names that a take may have left its further parts under.
std::vector<Path> Layout::vacated_names() const {
  std::vector<Path> names{scratch()};
  for (std::size_t number = take_count() + 1; number > 0; --number) {
    if (!is_there(take(number))) names.push_back(take(number));
  }
  return names;
}

std::vector<Path> Layout::part_locations(const Path& layer) const {
  if (layer != successor()) return {layer};
  std::vector<Path> locations = vacated_names();
  locations.push_back(file_);
  return locations;
}

bool Layout::is_turn_taken() const {
  // In the order in which a writer renames its file, so that it cannot slip past.
  if (File::is_locked(scratch()) || File::is_locked(successor())) return true;
  // A first take is locked under this name for as long as it is written, which needs no turn.
  return File::is_locked(file_) && header_of(file_).sealed();
}

Claim Layout::await_turn(std::chrono::milliseconds patience) const {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  while (true) {
    if (std::optional<Claim> claim = try_acquire(false)) return std::move(*claim);
    if (std::chrono::steady_clock::now() >= deadline) fail_locked(file_);
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

Claim Layout::acquire() const {
  std::optional<Claim> claim = try_acquire(true);
  if (!claim) fail_locked(file_);
  return std::move(*claim);
}

std::optional<Claim> Layout::try_acquire(bool alone) const {
  const Path folder = folder_of(file_);
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) throw Failure(ErrorCode::io, "cannot create the folder " + folder.string() + ": " + error.message());
  if (std::filesystem::is_directory(file_, error)) {
    throw Failure(ErrorCode::io, file_.string() + " is a folder, so it cannot be a recording");
  }

  const FolderLock lock(folder);
  if (is_turn_taken() || (alone && !open_takes().empty())) return std::nullopt;
  if (is_there(successor())) is_superseded(successor()) ? demote_successor() : finish_install();
  if (is_there(note_file(successor()))) remove_file(note_file(successor()));
  if (!is_there(file_)) remove_parts(file_);
  clear_vacated_names();
  remove_file(scratch());

  auto created = std::make_unique<File>(scratch(), File::Access::create);
  created->inherit_mode(file_);
  return Claim(scratch(), std::move(created));
}

Path Layout::place_for_take() const {
  const std::size_t count = take_count();
  return is_there(file_) || count > 0 ? take(count + 1) : file_;
}

void Layout::install(const Path& sealed, const BaseNote& base) const {
  if (sealed == file_) return;
  if (base.takes.empty() && !is_there(part_file(sealed, 1)) && !is_there(part_file(file_, 1))) {
    rename_file(sealed, file_);
  } else {
    // Only its sealed header says which parts are a successor's.
    File(sealed, File::Access::write).sync();
    write_note(successor(), base);
    rename_file(sealed, successor());
    finish_install();
  }
  clear_vacated_names();
}

void Layout::finish_install() const {
  for (const Path& name : vacated_names()) move_parts(name, file_);
  const FileHeader header = decode_header(Mapping(successor(), Pages::let_go).bytes());
  remove_parts(file_, std::max<std::size_t>(header.part_count, 1));
  remove_takes(replaced_by_successor());
  rename_file(successor(), file_);
  remove_file(note_file(successor()));
}

/// Makes it an interrupted take, which adds to the file that came after it and does not replace that.
void Layout::demote_successor() const {
  const Path place = take(take_count() + 1);
  for (const Path& name : vacated_names()) move_parts(name, place);
  write_note(place, read_note(successor()).value_or(BaseNote()));
  rename_file(successor(), place);
}

void Layout::clear_vacated_names() const {
  for (const Path& name : vacated_names()) remove_parts(name);
  for (std::size_t number = take_count(); number > 0 && !is_there(take(number)); --number) {
    remove_file(note_file(take(number)));
  }
}

void Layout::abandon(const Path& first, const Path& destination) const {
  if (first == scratch()) {
    // The turn ends with the scratch file, so that goes last.
    if (destination == file_ && !is_there(file_)) remove_parts(file_);
    clear_vacated_names();
    return remove_file(first);
  }
  remove_take(first);
  clear_vacated_names();
}

void Layout::remove_takes() const {
  remove_takes(idle_takes());
  clear_vacated_names();
}

void Layout::remove_takes(const std::set<std::size_t>& numbers) const {
  for (auto number = numbers.rbegin(); number != numbers.rend(); ++number) {
    const Path first = take(*number);
    // A take of an earlier release has no note that could keep its number in use.
    if (is_there(first) && !is_there(note_file(first))) write_note(first, {});
    // Parts first: without their take they would pass for the successor's.
    remove_parts(first);
    remove_file(first);
  }
}

}  // namespace ouli::storage
