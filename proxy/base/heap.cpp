#include "proxy/base/heap.hpp"

#include <malloc.h>

namespace ouli {

void give_large_blocks_back() {
#ifdef __GLIBC__
  constexpr int large_block = 256 << 10;
  mallopt(M_MMAP_THRESHOLD, large_block);
  mallopt(M_TRIM_THRESHOLD, 2 * large_block);
#endif
}

void trim_heap() {
#ifdef __GLIBC__
  // Where a sanitizer or another allocator has replaced glibc's, the first call sets that up, and no other may race it.
  [[maybe_unused]] static const int first_call = malloc_trim(0);
  malloc_trim(0);
#endif
}

}  // namespace ouli
