#pragma once

#include <array>
#include <cstddef>

namespace ouli::net {

/// While it lives, the coroutines of its thread reuse each other's frames. A request takes a dozen, and most are too
/// large for malloc's own cache.
class FramePool {
 public:
  FramePool();
  FramePool(const FramePool&) = delete;
  FramePool& operator=(const FramePool&) = delete;
  ~FramePool();

  /// These two use the calling thread's pool, where it has one.
  static void* take(std::size_t size);
  static void give_back(void* frame, std::size_t size);

 private:
  struct Unused {
    Unused* next;
  };
  struct FreeList {
    Unused* first = nullptr;
    std::size_t bytes = 0;
  };
  static constexpr std::size_t sizes = 128;

  FramePool* outer_;
  std::array<FreeList, sizes> lists_;
};

}  // namespace ouli::net
