#pragma once

#include <array>
#include <cstddef>
#include <new>
#include <utility>

namespace ouli::net {

/// Keeps the memory of a thread's finished coroutines for its next ones. A request goes through a dozen, and malloc's
/// own cache holds too few of a size for a loop that serves many connections.
class FramePool {
 public:
  static void* take(std::size_t size) {
    if (!is_pooled(size)) return ::operator new(size);
    Shelf& shelf = own().shelves_[size / step];
    if (shelf.first == nullptr) return ::operator new((size / step + 1) * step);
    --shelf.count;
    return std::exchange(shelf.first, shelf.first->next);
  }

  static void give_back(void* frame, std::size_t size) {
    if (!is_pooled(size) || own().shelves_[size / step].count == most_of_a_size) return ::operator delete(frame);
    Shelf& shelf = own().shelves_[size / step];
    ++shelf.count;
    shelf.first = new (frame) Unused{shelf.first};
  }

  ~FramePool() {
    for (Shelf& shelf : shelves_) {
      while (shelf.first != nullptr) ::operator delete(std::exchange(shelf.first, shelf.first->next));
    }
  }

 private:
  static constexpr std::size_t step = 64;
  static constexpr std::size_t sizes = 64;
  static constexpr std::size_t most_of_a_size = 128;

  struct Unused {
    Unused* next;
  };
  struct Shelf {
    Unused* first = nullptr;
    std::size_t count = 0;
  };

  /// A debug build leaves each frame to the sanitizers.
  static bool is_pooled([[maybe_unused]] std::size_t size) {
#ifdef NDEBUG
    return size < step * sizes;
#else
    return false;
#endif
  }

  static FramePool& own() {
    thread_local FramePool pool;
    return pool;
  }

  std::array<Shelf, sizes> shelves_;
};

}  // namespace ouli::net
