// The power fails after each system call of a writer, on a file system that forgets whatever was not synced.

#include <fcntl.h>

#include <map>
#include <set>
#include <tuple>

#include "storage/files/layout.hpp"
#include "storage/reader/verify.hpp"
#include "storage/support.hpp"

using namespace ouli;
using namespace ouli::testing;

namespace {

/// File names and their bytes.
using Remains = std::map<std::string, std::string>;

/// While it lives, it follows every change to one folder, and tells `on_loss` all that a loss of power could leave
/// after each. Changes of names reach the device in their order, and bytes only by a sync.
class ForgetfulDisk {
 public:
  ForgetfulDisk(const TempDir& dir, std::function<void(const Remains&)> on_loss) : on_loss_(std::move(on_loss)) {
    for (const auto& entry : std::filesystem::directory_iterator(dir.path())) {
      const std::string bytes = bytes_in(entry.path());
      names_.back()[entry.path().filename()] = by_inode_[stamp_of(entry.path())->inode] =
          std::make_shared<Content>(Content{bytes, bytes});
    }
    current_ = this;
    system_calls() = {real_.stat, open, write, truncate, sync, rename, unlink};
  }
  ~ForgetfulDisk() { system_calls() = real_; }

  void lose_power() const {
    for (const Names& names : names_) {
      // What became of the unsynced bytes in first parts, and in further ones.
      for (const Unsynced first : {Unsynced::gone, Unsynced::zeroed, Unsynced::half, Unsynced::kept}) {
        for (const Unsynced further : {Unsynced::gone, Unsynced::zeroed, Unsynced::kept}) {
          Remains remains;
          for (const auto& [name, content] : names) {
            remains[name] = content->after_loss(name.find(".part") == std::string::npos ? first : further);
          }
          on_loss_(remains);
        }
      }
    }
  }

 private:
  enum class Unsynced { gone, zeroed, half, kept };
  struct Content {
    std::string written;
    std::string synced;

    std::string after_loss(Unsynced fate) const {
      if (fate == Unsynced::kept) return written;
      std::string bytes = synced;
      if (written.size() <= synced.size()) return bytes;
      if (fate == Unsynced::zeroed) bytes.resize(written.size());
      if (fate == Unsynced::half) bytes += written.substr(synced.size(), (written.size() - synced.size()) / 2);
      return bytes;
    }
  };
  using Names = std::map<std::string, std::shared_ptr<Content>>;

  /// Null for the folder.
  static std::shared_ptr<Content>& content_of(int file) {
    struct stat status{};
    fstat(file, &status);
    return current_->by_inode_[status.st_ino];
  }
  static Names& next_names() { return current_->names_.emplace_back(Names(current_->names_.back())); }
  static std::string name_of(const char* path) { return Path(path).filename(); }
  static auto done(auto result) {
    const int error = errno;
    current_->lose_power();
    errno = error;
    return result;
  }

  static int open(const char* path, int flags) {
    const int file = real_.open(path, flags);
    if (file < 0 || (flags & O_CREAT) == 0) return file;
    next_names()[name_of(path)] = content_of(file) = std::make_shared<Content>();
    return done(file);
  }
  static ssize_t write(int file, const iovec* pieces, int count, off_t offset) {
    std::string& bytes = content_of(file)->written;
    std::size_t at = offset;
    for (const iovec& piece : std::span(pieces, count)) {
      bytes.replace(at, piece.iov_len, static_cast<const char*>(piece.iov_base), piece.iov_len);
      at += piece.iov_len;
    }
    return done(real_.pwritev(file, pieces, count, offset));
  }
  static int truncate(int file, off_t size) {
    content_of(file)->written.resize(size);
    return done(real_.ftruncate(file, size));
  }
  static int sync(int file) {
    if (const auto content = content_of(file)) {
      content->synced = content->written;
    } else {
      current_->names_.erase(current_->names_.begin(), current_->names_.end() - 1);
    }
    return done(0);
  }
  static int rename(const char* from, const char* to) {
    Names& names = next_names();
    names[name_of(to)] = names.at(name_of(from));
    names.erase(name_of(from));
    return done(real_.rename(from, to));
  }
  static int unlink(const char* path) {
    next_names().erase(name_of(path));
    return done(real_.unlink(path));
  }

  static inline const SystemCalls real_ = system_calls();
  static inline ForgetfulDisk* current_ = nullptr;
  std::function<void(const Remains&)> on_loss_;
  std::map<std::uint64_t, std::shared_ptr<Content>> by_inode_;
  std::vector<Names> names_{1};  ///< as last synced, and after each change since
};

/// The test is of what reaches the device in the model, and need not wait for the real one.
struct NoRealSync {
  NoRealSync() {
    system_calls().fdatasync = [](int) { return 0; };
  }
  ~NoRealSync() { system_calls() = real; }
  const SystemCalls real = system_calls();
};

bool holds_all(const Interactions& found, const Interactions& wanted) {
  return std::ranges::all_of(wanted, [&](const Interaction& one) { return std::ranges::count(found, one) == 1; });
}

}  // namespace

TEST_CASE("a loss of power at any step costs nothing that was sealed or synced before") {
  const std::size_t old_count = GENERATE(0, 1, 3);
  const std::size_t new_count = GENERATE(1, 3);
  const bool extending = GENERATE(false, true);
  const auto [syncing, all_or_nothing] =
      GENERATE(std::pair(true, false), std::pair(false, false), std::pair(false, true));
  const WriteOptions options{.all_or_nothing = all_or_nothing, .part_interactions = 2};
  const Interactions old = numbered("old", old_count);
  const Interactions added = numbered("new", new_count);
  const Interactions sealed = (extending ? old : Interactions{}) + added;

  // With how many of the new ones were promised, and whether the seal was.
  std::set<std::tuple<Remains, std::size_t, bool>> losses;
  {
    const TempDir dir;
    if (old_count > 0) record(dir / "a.ouli", old, options);
    std::size_t promised = 0;
    bool seal_promised = false;
    const ForgetfulDisk disk(dir, [&](const Remains& remains) { losses.emplace(remains, promised, seal_promised); });
    const auto take = extending ? Take::extend(dir / "a.ouli", options) : Take::replace(dir / "a.ouli", options);
    for (const Interaction& interaction : added) {
      add(*take, {interaction});
      if (!syncing) continue;
      take->sync();
      ++promised;
      disk.lose_power();
    }
    take->seal();
    seal_promised = syncing;
    disk.lose_power();
  }

  REQUIRE(losses.size() > 5);
  const NoRealSync quickly;
  for (const auto& [remains, promised, seal_promised] : losses) {
    const TempDir dir;
    const Path file = dir / "a.ouli";
    std::string sizes;
    for (const auto& [name, bytes] : remains) {
      overwrite(dir / name, bytes);
      sizes += name + ":" + std::to_string(bytes.size()) + " ";
    }
    CAPTURE(old_count, new_count, extending, syncing, all_or_nothing, promised, sizes);
    Interactions found;
    if (const std::optional<Failure> failure = failure_of([&] { found = read(file); })) {
      INFO(failure->what());
      REQUIRE(old_count + promised == 0);
      continue;
    }
    REQUIRE(holds_all(old + added, found));
    REQUIRE(holds_all(found, numbered("new", promised)));
    REQUIRE((found == sealed || (!seal_promised && !(all_or_nothing && found != old) && holds_all(found, old))));
    Take::extend(file, {.all_or_nothing = true})->seal();
    const Verification verdict = verify(file, {});
    REQUIRE(verdict.settled);
    REQUIRE(all_of(*verdict.recording) == found);
  }
}

TEST_CASE("a hole in an interrupted take costs only the interaction that it hits") {
  const TempDir dir;
  const Path file = dir / "a.ouli";
  record(file, numbered("old", 2));
  add(*Take::extend(file, {}), numbered("new", 3));
  std::string take = bytes_in(dir / "a.ouli.take1");
  const bool in_the_copy = GENERATE(false, true);
  take.replace(take.find(in_the_copy ? "/old0" : "/new0"), 20, 20, '\0');
  rewrite(dir / "a.ouli.take1", take);
  Interactions expected = numbered("old", 2) + numbered("new", 3);
  if (!in_the_copy) expected.erase(expected.begin() + 2);
  CHECK(read(file) == expected);
  CHECK_FALSE(Recording::open(file)->losses().empty());
  Take::extend(file, {})->seal();
  CHECK(all_of(*verify(file, {}).recording) == expected);
}
