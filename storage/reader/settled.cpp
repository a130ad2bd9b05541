#include "storage/reader/settled.hpp"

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
    try {
      read(before.layers);
      if (attempt == max_attempts || LayoutSnapshot(layout).same_takes(before)) return;
    } catch (const Failure&) {
      if (attempt == max_attempts || LayoutSnapshot(layout) == before) throw;
    }
  }
}

}  // namespace ouli::storage
