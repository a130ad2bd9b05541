#pragma once

#include <array>
#include <cstddef>

namespace ouli::net {

/// While it lives, `delete` on its thread keeps small blocks for the next `new`. A request takes dozens, coroutine
/// frames among them, and malloc's own cache holds too few of a size for a loop that serves many connections.
/// A debug build leaves each block to the sanitizers.
class BlockCache {
 public:
  BlockCache();
  BlockCache(const BlockCache&) = delete;
  BlockCache& operator=(const BlockCache&) = delete;
  ~BlockCache();

  /// These two use the calling thread's cache, where it has one. Any block may be given to free() instead.
  static void* take(std::size_t size);
  static void give_back(void* block, std::size_t size);

 private:
  struct Unused {
    Unused* next;
  };
  struct Shelf {
    Unused* first = nullptr;
    std::size_t bytes = 0;
  };
  static constexpr std::size_t sizes = 256;

  BlockCache* outer_;
  std::array<Shelf, sizes> shelves_;
};

}  // namespace ouli::net
