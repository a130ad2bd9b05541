#include "storage/files/mapping.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cassert>
#include <cerrno>
#include <csignal>

#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/platform.hpp"

namespace ouli::storage {

/// A range that the signal handler may patch. Guards are reused but never freed, so the handler needs no lock.
struct Mapping::Guard {
  std::atomic<std::uintptr_t> begin = 0;  ///< 0 while unused
  std::atomic<std::size_t> size = 0;
  std::atomic<bool> faulted = false;
  std::atomic<const Mapping*> owner = nullptr;
  Guard* next = nullptr;
  Guard* next_unused = nullptr;
};

namespace {

using Guard = Mapping::Guard;

/// Too large to keep resident, even for replay.
constexpr std::size_t huge_file = 256 << 20;
/// Any further mapping opens its file for each use.
constexpr std::size_t most_open_files = 16;

std::atomic<std::size_t> open_files = 0;
std::atomic<Guard*> all_guards = nullptr;
Mutex unused_mutex;
Guard* unused_guards OULI_GUARDED_BY(unused_mutex) = nullptr;
struct sigaction earlier_handler;
std::uintptr_t page_size = 0;

Guard* guard_at(std::uintptr_t address) {
  for (Guard* guard = all_guards; guard != nullptr; guard = guard->next) {
    const std::uintptr_t begin = guard->begin;
    if (begin != 0 && address - begin < guard->size && guard->begin == begin) return guard;
  }
  return nullptr;
}

bool patch_lost_page(std::uintptr_t address) {
  Guard* guard = guard_at(address);
  if (guard == nullptr) return false;
  guard->faulted = true;
  void* page = reinterpret_cast<void*>(address & ~(page_size - 1));
  return mmap(page, page_size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED;
}

void on_bus_error(int signal, siginfo_t* info, void* context) {
  const int saved_errno = errno;
  const bool patched = info->si_code > 0 && patch_lost_page(reinterpret_cast<std::uintptr_t>(info->si_addr));
  errno = saved_errno;
  if (patched) return;
  if ((earlier_handler.sa_flags & SA_SIGINFO) != 0) return earlier_handler.sa_sigaction(signal, info, context);
  sigaction(SIGBUS, &earlier_handler, nullptr);
  raise(SIGBUS);
}

void install_handler() {
  page_size = sysconf(_SC_PAGESIZE);
  struct sigaction action{};
  action.sa_sigaction = on_bus_error;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGBUS, &action, &earlier_handler);
}

Guard* guard_range(std::string_view bytes) {
  const MutexLock lock(unused_mutex);
  if (all_guards == nullptr) install_handler();
  Guard* guard = unused_guards;
  if (guard != nullptr) {
    unused_guards = guard->next_unused;
  } else {
    guard = new Guard{.next = all_guards};
    all_guards = guard;
  }
  guard->faulted = false;
  guard->size = bytes.size();
  guard->begin = reinterpret_cast<std::uintptr_t>(bytes.data());
  return guard;
}

void give_back(Guard* guard) {
  const MutexLock lock(unused_mutex);
  guard->begin = 0;
  guard->next_unused = unused_guards;
  unused_guards = guard;
}

}  // namespace

Mapping::Mapping(Path path, Pages pages) : path_(std::move(path)), pages_(pages) {
  const File file(path_, File::Access::read);
  stamp_ = file.stamp();
  if (stamp_.size == 0) return;
  if (stamp_.size >= huge_file) pages_ = Pages::let_go;
  const int populate = pages_ == Pages::keep ? platform::map_at_once : 0;
  void* start = mmap(nullptr, stamp_.size, PROT_READ, MAP_PRIVATE | populate, file.descriptor(), 0);
  if (start == MAP_FAILED) fail_on("map", path_);
  bytes_ = {static_cast<const char*>(start), stamp_.size};
  guard_ = guard_range(bytes_);
  guard_->owner = this;
}

Mapping::~Mapping() {
  if (file_) --open_files;
  if (guard_ == nullptr) return;
  give_back(guard_);
  munmap(const_cast<char*>(bytes_.data()), bytes_.size());
}

bool Mapping::faulted() const { return guard_ != nullptr && guard_->faulted; }

bool Mapping::maybe_modified() const { return stamp_of(path_) != stamp_; }

void Mapping::release(std::string_view piece) const {
  constexpr std::uintptr_t stride = 2 << 20;
  if (pages_ == Pages::keep) return;
  assert(piece.data() >= bytes_.data() && piece.data() + piece.size() <= bytes_.data() + bytes_.size());
  const std::size_t from = (piece.data() - bytes_.data()) / stride * stride;
  const std::size_t to = (piece.data() + piece.size() - bytes_.data()) / stride * stride;
  if (to > from) madvise(const_cast<char*>(bytes_.data()) + from, to - from, MADV_DONTNEED);
}

std::shared_ptr<File> Mapping::opened() const {
  const MutexLock lock(mutex_);
  if (file_) return file_;
  try {
    auto file = std::make_shared<File>(path_, File::Access::read);
    if (file->stamp() != stamp_) return nullptr;
    if (open_files < most_open_files) {
      ++open_files;
      file_ = file;
    }
    return file;
  } catch (const Failure&) {
    return nullptr;
  }
}

std::optional<FilePlace> file_behind(std::string_view bytes) {
  const Guard* guard = guard_at(reinterpret_cast<std::uintptr_t>(bytes.data()));
  if (guard == nullptr) return std::nullopt;
  const Mapping& mapping = *guard->owner;
  std::shared_ptr<File> file = mapping.opened();
  if (!file) return std::nullopt;
  return FilePlace{std::move(file), static_cast<std::uint64_t>(bytes.data() - mapping.bytes_.data())};
}

}  // namespace ouli::storage
