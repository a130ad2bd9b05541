#include "proxy/state/added_rules.hpp"

namespace ouli {

AddedRules::List AddedRules::list() const {
  const MutexLock lock(mutex_);
  return list_;
}

bool AddedRules::add(const std::shared_ptr<AddedRule>& rule) {
  const MutexLock lock(mutex_);
  if (list_.size() == most) return false;
  rule->id = ++last_id_;
  list_.push_back(rule);
  is_empty_ = false;
  return true;
}

std::size_t AddedRules::remove(std::optional<std::uint64_t> id) {
  const MutexLock lock(mutex_);
  const std::size_t removed = std::erase_if(list_, [&](const auto& rule) { return !id || rule->id == *id; });
  is_empty_ = list_.empty();
  return removed;
}

}  // namespace ouli
