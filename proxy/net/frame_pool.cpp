#include "proxy/net/frame_pool.hpp"

#include <new>
#include <utility>

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

namespace ouli::net {
namespace {

constexpr std::size_t frame_step = 64;
constexpr std::size_t most_bytes_of_a_size = 64 << 10;

constinit thread_local FramePool* current_pool = nullptr;

constexpr std::size_t steps_for(std::size_t size) { return (size + frame_step - 1) / frame_step; }

}  // namespace

FramePool::FramePool() : outer_(std::exchange(current_pool, this)) {}

FramePool::~FramePool() {
  current_pool = outer_;
  for (FreeList& list : lists_) {
    while (list.first != nullptr) ::operator delete(std::exchange(list.first, list.first->next));
  }
}

void* FramePool::take(std::size_t size) {
  // The size is rounded on every thread, since a frame may be given back on another.
  const std::size_t steps = steps_for(size);
  if (steps >= sizes || current_pool == nullptr || current_pool->lists_[steps].first == nullptr) {
    return ::operator new(steps * frame_step);
  }
  FreeList& list = current_pool->lists_[steps];
  list.bytes -= steps * frame_step;
  ASAN_UNPOISON_MEMORY_REGION(list.first, size);
  return std::exchange(list.first, list.first->next);
}

void FramePool::give_back(void* frame, std::size_t size) {
  const std::size_t steps = steps_for(size);
  if (steps >= sizes || current_pool == nullptr || current_pool->lists_[steps].bytes >= most_bytes_of_a_size) {
    return ::operator delete(frame);
  }
  FreeList& list = current_pool->lists_[steps];
  list.bytes += steps * frame_step;
  list.first = new (frame) Unused{list.first};
  ASAN_POISON_MEMORY_REGION(list.first + 1, size - sizeof(Unused));
}

}  // namespace ouli::net
