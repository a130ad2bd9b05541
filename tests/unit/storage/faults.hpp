#pragma once

#include <unistd.h>

#include <atomic>
#include <cerrno>

#include "storage/files/file.hpp"

namespace ouli::testing {

using storage::system_calls;
using storage::SystemCalls;

/// While it lives, the calls that change files fail from the `first` one on, `count` times. A write that fails has
/// written a little first.
class Faults {
 public:
  static constexpr int for_ever = 1'000'000;

  Faults(int first, int count) {
    calls_ = 0;
    first_ = first;
    end_ = first + count;
    system_calls() = {real_.stat,
                      real_.open,
                      write,
                      [](int file, off_t size) { return strikes() ? -1 : real_.ftruncate(file, size); },
                      [](int) { return strikes() ? -1 : 0; },
                      [](const char* from, const char* to) { return strikes() ? -1 : real_.rename(from, to); },
                      [](const char* path) { return strikes() ? -1 : real_.unlink(path); }};
  }
  ~Faults() { system_calls() = real_; }

  static bool struck() { return calls_ > first_; }

 private:
  static bool strikes() {
    errno = ENOSPC;
    const int call = calls_++;
    return call >= first_ && call < end_;
  }

  static ssize_t write(int file, const iovec* pieces, int count, off_t offset) {
    // A header lies within one sector, so it is never torn.
    if (calls_ == first_ && offset != 0 && pwrite(file, pieces->iov_base, pieces->iov_len / 2, offset) < 0) return -1;
    return strikes() ? -1 : real_.pwritev(file, pieces, count, offset);
  }

  static inline const SystemCalls real_ = system_calls();
  static inline std::atomic<int> calls_ = 0;
  static inline int first_ = 0;
  static inline int end_ = 0;
};

}  // namespace ouli::testing
