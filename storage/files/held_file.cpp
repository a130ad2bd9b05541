#include "storage/files/held_file.hpp"

#include <sys/resource.h>

#include <atomic>

#include "storage/common/failure.hpp"

namespace ouli::storage {
namespace {

std::atomic<std::uint64_t> descriptors_kept = 0;

/// The rest is left for sockets.
std::uint64_t descriptor_budget() {
  rlimit limit{};
  return getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur / 8 : 0;
}

}  // namespace

HeldFile::HeldFile(Path path, std::unique_ptr<File> file) : path_(std::move(path)), identity_(file->stamp()) {
  try_to_keep(std::move(file));
}

HeldFile::~HeldFile() {
  if (kept_) --descriptors_kept;
}

void HeldFile::try_to_keep(const std::shared_ptr<File>& file) {
  if (descriptors_kept >= descriptor_budget()) return;
  ++descriptors_kept;
  kept_ = file;
}

std::shared_ptr<File> HeldFile::use(std::uint64_t size) {
  if (kept_) return kept_;
  auto file = std::make_shared<File>(path_, File::Access::write);
  require_same(file->stamp(), size);
  try_to_keep(file);
  return file;
}

void HeldFile::require_in_place(std::uint64_t size) const { require_same(stamp_of(path_), size); }

void HeldFile::require_same(const std::optional<Stamp>& found, std::uint64_t size) const {
  if (found && found->same_file(identity_) && found->size >= size) return;
  throw Failure(ErrorCode::io,
                path_.string() + " was removed, replaced or truncated while it was being recorded; record it again");
}

}  // namespace ouli::storage
