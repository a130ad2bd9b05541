#include "storage/reader/settled.hpp"

#include <chrono>
#include <thread>

#include "storage/common/failure.hpp"

namespace ouli::storage {
namespace {

/// One seal can spoil three.
constexpr int max_attempts = 16;

/// The names count too, since a rename keeps the stamp.
struct LayoutSnapshot {
  explicit LayoutSnapshot(const Layout& layout) : layers(layout.layers()), stamps(stamps_of(layers)) {}
  bool operator==(const LayoutSnapshot&) const = default;

  /// Lets a first take grow while it is read.
  bool same_takes(const LayoutSnapshot& other) const {
    if (layers != other.layers) return false;
    return layers.empty() ||
           (stamps.front() && other.stamps.front() && stamps.front()->same_file(*other.stamps.front()));
  }

  std::vector<Path> layers;
  Stamps stamps;
};

}  // namespace

Stamps stamps_of(const std::vector<Path>& layers) {
  Stamps stamps;
  for (const Path& layer : layers) {
    for (const Path& part : part_files(layer)) stamps.push_back(stamp_of(part));
  }
  return stamps;
}

void read_settled(const Layout& layout, const std::function<void(const std::vector<Path>&)>& read) {
  for (int attempt = 1;; ++attempt) {
    const LayoutSnapshot before(layout);
    const bool is_being_written = !before.layers.empty() && File::is_locked(before.layers.front());
    try {
      read(before.layers);
      if (attempt == max_attempts || LayoutSnapshot(layout).same_takes(before)) return;
    } catch (const Failure& failure) {
      if (attempt == max_attempts) throw;
      if (LayoutSnapshot(layout) != before) continue;
      // A first take is sealed where it lies, and its stamp does not show that its header is half rewritten.
      if (!is_being_written || failure.code() != ErrorCode::corrupt) throw;
      std::this_thread::sleep_for(std::chrono::milliseconds(attempt));
    }
  }
}

}  // namespace ouli::storage
