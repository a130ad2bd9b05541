#pragma once

#include <unordered_map>
#include <unordered_set>

#include "storage/format/catalog.hpp"
#include "storage/reader/log.hpp"
#include "storage/reader/recording.hpp"
#include "storage/reader/settled.hpp"

namespace ouli::storage {

struct Recording::State {
  Path file;
  Stamps stamps;
  std::vector<std::unique_ptr<Log>> logs;  ///< newest first
  /// The takes that were not made on all that lies under them now, each with the address where its copy ends.
  std::unordered_map<const Log*, Address> outdated_copies;
  /// Those among them that were left before the file came: see Layout::is_superseded().
  std::unordered_set<const Log*> superseded;
  std::vector<const Log*> log_of_row;    ///< empty where the catalog is a sealed take's
  std::vector<Bytes> stored_sections;    ///< what the catalog of a sealed take points into
  Sections<std::string> built_sections;  ///< what any other catalog points into
  Catalog catalog;
  Extensions own_extensions;
  std::unordered_map<std::size_t, Extensions> extensions_by_index;  ///< only of those that have any
  std::vector<std::string> warnings;
  std::vector<std::string> losses;

  /// Whether the interactions are just those of one take.
  bool is_one_take() const { return logs.size() == 1 && outdated_copies.empty(); }
  /// Throws Failure (invalid) for an index that is out of range.
  const Log& log_of(std::size_t index) const;
};

/// Fills in the extensions of a recording whose catalog is ready. Throws Failure (unsupported) for a required one that
/// this version does not know.
void load_extensions(Recording::State& state);

}  // namespace ouli::storage
