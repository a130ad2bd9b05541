#include "proxy/recordings/prune.hpp"

#include <algorithm>

#include "proxy/base/log.hpp"
#include "proxy/recordings/store.hpp"
#include "storage/files/identity.hpp"

namespace ouli {

void prune(Policy& policy, const std::filesystem::path& file, const Digest& identity,
           const std::vector<std::size_t>& unused, const std::set<std::size_t>& removed_since) {
  const auto source = storage::Recording::open(file, policy.settings.key);
  storage::WriteOptions options = policy.write_options();
  options.all_or_nothing = true;
  options.codec = std::max(options.codec, source->codec());
  if (!source->encrypted()) options.key.reset();

  const auto take = storage::Take::rewrite(*source, options);
  if (storage::identity_of(file) != identity) return;
  std::size_t old_number = 0;
  for (std::size_t index = 0; index < source->size(); ++index, ++old_number) {
    while (removed_since.contains(old_number)) ++old_number;
    if (!std::binary_search(unused.begin(), unused.end(), old_number)) store(policy, *take, *source, index);
  }
  take->seal();
  log::info("pruned " + std::to_string(unused.size()) + " unused from " + file.string());
}

}  // namespace ouli
