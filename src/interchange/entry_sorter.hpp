#pragma once

#include <functional>
#include <vector>

#include "src/interchange/entry.hpp"

namespace ouli::interchange {

/// Puts entries aside, outside memory, until all are there to be given back by their turns.
class EntrySorter {
 public:
  /// `entry` has a turn.
  void add(Entry& entry);
  /// Entries with one turn keep their order. Afterwards it is empty.
  void drain(const std::function<void(Entry&)>& visit);

 private:
  struct Waiting {
    std::function<std::int64_t()> turn;
    std::uint64_t position = 0;
  };

  Spool spool_;
  std::vector<Waiting> waiting_;
};

}  // namespace ouli::interchange
