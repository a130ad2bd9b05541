#include "proxy/recordings/lookup.hpp"

#include <utility>

#include "proxy/recordings/store.hpp"

namespace ouli {

FingerprintLookup::FingerprintLookup(Policy& policy, const storage::Recording& recording)
    : recording_(recording), is_rebuilt_(!recording.made_with(policy.rules_digest)) {
  if (!is_rebuilt_) return;
  entries_.resize(recording.size());
  for (std::size_t i = 0; i < entries_.size(); ++i) entries_[i].fingerprint = current_fingerprint(policy, recording, i);
  first_.reserve(entries_.size());
  for (std::size_t i = entries_.size(); i-- > 0;) {
    const auto [first, is_new] = first_.try_emplace(entries_[i].fingerprint, i);
    if (!is_new) entries_[i].next = std::exchange(first->second, i);
  }
}

std::optional<std::size_t> FingerprintLookup::first_with(const Digest& fingerprint) const {
  if (!is_rebuilt_) return recording_.first_with(fingerprint);
  const auto found = first_.find(fingerprint);
  return found == first_.end() ? std::nullopt : std::optional(found->second);
}

std::optional<std::size_t> FingerprintLookup::next_alike(std::size_t index) const {
  return is_rebuilt_ ? entries_[index].next : recording_.next_alike(index);
}

Digest FingerprintLookup::fingerprint(std::size_t index) const {
  return is_rebuilt_ ? entries_[index].fingerprint : recording_.fingerprint(index);
}

}  // namespace ouli
