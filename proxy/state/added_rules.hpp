#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "proxy/base/settings.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

struct AddedRule {
  std::uint64_t id = 0;
  Rule rule;
  std::string json;  ///< as it was sent
};

/// The rules that the Control API has given one recording. Thread-safe.
class AddedRules {
 public:
  /// Oldest first. A request keeps the rules that it began with.
  using List = std::vector<std::shared_ptr<const AddedRule>>;
  static constexpr std::size_t most = 1000;

  /// Takes no lock.
  bool empty() const { return is_empty_.load(std::memory_order_acquire); }
  List list() const;
  /// Gives it its id. False where there are too many.
  bool add(const std::shared_ptr<AddedRule>& rule);
  /// One rule, or all. Gives how many there were.
  std::size_t remove(std::optional<std::uint64_t> id);

 private:
  std::atomic<bool> is_empty_ = true;
  mutable Mutex mutex_;
  List list_ OULI_GUARDED_BY(mutex_);
  std::uint64_t last_id_ OULI_GUARDED_BY(mutex_) = 0;
};

}  // namespace ouli
