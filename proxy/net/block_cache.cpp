#include "proxy/net/block_cache.hpp"

#include <cstdlib>
#include <new>
#include <utility>

namespace ouli::net {
namespace {

constexpr std::size_t most_bytes_of_a_size = 64 << 10;

constinit thread_local BlockCache* current_cache = nullptr;

// The sizes that glibc gives out are 8 more than a multiple of 16, so rounding up to them wastes nothing.
constexpr std::size_t shelf_for(std::size_t size) { return size / 16 + (size % 16 > 8 ? 1 : 0); }
constexpr std::size_t size_on(std::size_t shelf) { return shelf * 16 + 8; }

}  // namespace

BlockCache::BlockCache() : outer_(std::exchange(current_cache, this)) {}

BlockCache::~BlockCache() {
  current_cache = outer_;
  for (Shelf& shelf : shelves_) {
    while (shelf.first != nullptr) std::free(std::exchange(shelf.first, shelf.first->next));
  }
}

void* BlockCache::take(std::size_t size) {
  if (const std::size_t number = shelf_for(size); number < sizes) {
    // On every thread, since a block may be given back on another.
    size = size_on(number);
    if (current_cache != nullptr && current_cache->shelves_[number].first != nullptr) {
      Shelf& shelf = current_cache->shelves_[number];
      shelf.bytes -= size;
      __builtin_prefetch(shelf.first->next);
      return std::exchange(shelf.first, shelf.first->next);
    }
  }
  void* const block = std::malloc(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void BlockCache::give_back(void* block, std::size_t size) {
  const std::size_t number = shelf_for(size);
  if (block == nullptr || number >= sizes || current_cache == nullptr) return std::free(block);
  Shelf& shelf = current_cache->shelves_[number];
  if (shelf.bytes >= most_bytes_of_a_size) return std::free(block);
  shelf.bytes += size_on(number);
  shelf.first = new (block) Unused{shelf.first};
}

}  // namespace ouli::net

#ifdef NDEBUG
// Not inlined, or GCC would warn of a `new` that is paired with free().
[[gnu::noinline]] void* operator new(std::size_t size) { return ouli::net::BlockCache::take(size); }
[[gnu::noinline]] void operator delete(void* block) noexcept { std::free(block); }
[[gnu::noinline]] void operator delete(void* block, std::size_t size) noexcept {
  ouli::net::BlockCache::give_back(block, size);
}
#endif
