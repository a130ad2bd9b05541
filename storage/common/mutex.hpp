// Mutexes that clang's thread-safety analysis understands. libstdc++'s own carry no annotations.
#pragma once

#include <mutex>
#include <shared_mutex>

#if defined(__clang__)
#define OULI_THREAD_SAFETY(attribute) __attribute__((attribute))
#else
#define OULI_THREAD_SAFETY(attribute)
#endif

/// After a field: it is used only with `mutex` held.
#define OULI_GUARDED_BY(mutex) OULI_THREAD_SAFETY(guarded_by(mutex))
/// After a function: its caller holds these mutexes.
#define OULI_REQUIRES(...) OULI_THREAD_SAFETY(requires_capability(__VA_ARGS__))
/// The same where a ReaderLock is enough.
#define OULI_REQUIRES_SHARED(...) OULI_THREAD_SAFETY(requires_shared_capability(__VA_ARGS__))

namespace ouli {

class OULI_THREAD_SAFETY(capability("mutex")) Mutex {
 public:
  void lock() OULI_THREAD_SAFETY(acquire_capability()) { mutex_.lock(); }
  void unlock() OULI_THREAD_SAFETY(release_capability()) { mutex_.unlock(); }

 private:
  std::mutex mutex_;
};

/// Holds a Mutex to the end of its scope. std::condition_variable_any can wait on it.
class OULI_THREAD_SAFETY(scoped_lockable) MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) OULI_THREAD_SAFETY(acquire_capability(mutex)) : lock_(mutex) {}
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() OULI_THREAD_SAFETY(release_capability()) = default;

  void unlock() OULI_THREAD_SAFETY(release_capability()) { lock_.unlock(); }
  void lock() OULI_THREAD_SAFETY(acquire_capability()) { lock_.lock(); }

 private:
  std::unique_lock<Mutex> lock_;
};

/// Held by one WriterLock, or by any number of ReaderLocks.
class OULI_THREAD_SAFETY(capability("mutex")) SharedMutex {
 private:
  friend class ReaderLock;
  friend class WriterLock;

  std::shared_mutex mutex_;
};

class OULI_THREAD_SAFETY(scoped_lockable) ReaderLock {
 public:
  explicit ReaderLock(SharedMutex& mutex) OULI_THREAD_SAFETY(acquire_shared_capability(mutex)) : lock_(mutex.mutex_) {}
  ReaderLock(const ReaderLock&) = delete;
  ReaderLock& operator=(const ReaderLock&) = delete;
  ~ReaderLock() OULI_THREAD_SAFETY(release_capability()) = default;

 private:
  std::shared_lock<std::shared_mutex> lock_;
};

class OULI_THREAD_SAFETY(scoped_lockable) WriterLock {
 public:
  explicit WriterLock(SharedMutex& mutex) OULI_THREAD_SAFETY(acquire_capability(mutex)) : lock_(mutex.mutex_) {}
  WriterLock(const WriterLock&) = delete;
  WriterLock& operator=(const WriterLock&) = delete;
  ~WriterLock() OULI_THREAD_SAFETY(release_capability()) = default;

 private:
  std::lock_guard<std::shared_mutex> lock_;
};

}  // namespace ouli
