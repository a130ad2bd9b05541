#pragma once

#include <string>
#include <unordered_map>
#include <vector>

#include "storage/format/catalog.hpp"
#include "storage/reader/log.hpp"

namespace ouli::storage {

/// What a take's frames amount to.
struct Scan {
  std::vector<Row> rows;  ///< the live interactions, in the order of their commits
  Metadata metadata;
  Address dictionary = 0;
  std::vector<Row> dead;                            ///< removed or unfinished
  std::unordered_map<Address, Address> tombstones;  ///< by the request frame that they name
  std::vector<std::string> losses;                  ///< for the user
};

/// Reads every frame of an unlocked log. Throws Failure where they make no sense, unless the log is being salvaged.
Scan scan(const Log& log);

}  // namespace ouli::storage
