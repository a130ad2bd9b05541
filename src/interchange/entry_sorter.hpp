#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "src/interchange/entry.hpp"

namespace ouli::interchange {

/// Puts entries aside, outside memory, until all are there to be given back by their turns.
class EntrySorter {
 public:
  void add(Entry& entry, std::int64_t turn);
  /// Entries with one turn keep their order. Afterwards it is empty.
  void drain(const std::function<void(Entry&)>& visit);

 private:
  Spool spool_;
  std::vector<std::pair<std::int64_t, std::uint64_t>> waiting_;  ///< turns, and positions in `spool_`
};

}  // namespace ouli::interchange
