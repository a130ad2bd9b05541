#include <list>
#include <unordered_map>

#include "storage/common/mutex.hpp"
#include "storage/reader/log.hpp"

namespace ouli::storage {
namespace {

/// Drops what was used least recently.
class Cache {
 public:
  using Key = std::pair<std::uint64_t, Address>;

  std::optional<Bytes> find(const Key& key) {
    const MutexLock lock(mutex_);
    const auto found = by_key_.find(key);
    if (found == by_key_.end()) return std::nullopt;
    by_use_.splice(by_use_.begin(), by_use_, found->second);
    return found->second->second;
  }

  void add(const Key& key, const Bytes& bytes) {
    const MutexLock lock(mutex_);
    if (by_key_.contains(key)) return;
    by_key_[key] = by_use_.emplace(by_use_.begin(), key, bytes);
    for (used_ += cost_of(bytes); used_ > capacity; by_use_.pop_back()) {
      used_ -= cost_of(by_use_.back().second);
      by_key_.erase(by_use_.back().first);
    }
  }

 private:
  static constexpr std::size_t capacity = 24 << 20;
  static std::size_t cost_of(const Bytes& bytes) { return bytes.view.size() + 256; }

  struct Hash {
    std::size_t operator()(const Key& key) const { return key.first << 40 ^ key.second; }
  };
  using List = std::list<std::pair<Key, Bytes>>;

  Mutex mutex_;
  List by_use_ OULI_GUARDED_BY(mutex_);
  std::unordered_map<Key, List::iterator, Hash> by_key_ OULI_GUARDED_BY(mutex_);
  std::size_t used_ OULI_GUARDED_BY(mutex_) = 0;
};

}  // namespace

Bytes cached_content(const Log& log, Address address, FrameType type) {
  static Cache cache;
  const Frame frame = log.frame_at(address, type);
  if (!frame.encrypted && frame.packing == Packing::plain) return log.content(frame);
  const Cache::Key key{log.serial(), address};
  if (std::optional<Bytes> known = cache.find(key)) return std::move(*known);
  Bytes bytes = log.content(frame);
  cache.add(key, bytes);
  return bytes;
}

}  // namespace ouli::storage
