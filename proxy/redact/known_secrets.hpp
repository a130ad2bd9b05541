#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "proxy/base/settings.hpp"
#include "proxy/redact/findings.hpp"
#include "proxy/redact/open_values.hpp"
#include "storage/common/mutex.hpp"

namespace ouli::redact {

/// The secrets met so far, searched for as they stand and in base64. A Bloom filter that needs no lock dismisses nearly
/// all text, so the cost of a search does not depend on their number. Thread-safe.
class KnownSecrets {
 public:
  /// `named` are secrets whatever their length, and are never forgotten.
  explicit KnownSecrets(const Strings& named, bool learns = true);
  ~KnownSecrets();
  /// Finds short values only where no letter or digit touches them.
  static std::unique_ptr<KnownSecrets> of_whole_words(const Strings& values);

  /// Ignores short values and placeholders. Of a JWT it takes the signature.
  void learn(std::string_view secret);
  /// Whether a line break or a tab may be part of a secret, or the edge of a short one.
  bool minds_blanks() const { return has_blank_.load(std::memory_order_relaxed) || !short_needles_.empty(); }
  bool empty() const { return filter_.load(std::memory_order_acquire) == nullptr && short_needles_.empty(); }
  void find(Search& search) const;
  /// Differs for each of these in the process, and is never 0.
  std::uint64_t identity() const { return identity_; }
  /// Changes whenever a search may find something else, and is never 0.
  std::uint64_t revision() const { return revision_.load(std::memory_order_acquire); }

  OpenValues open;

 private:
  /// How a needle spells its secret.
  struct Spelling {
    std::shared_ptr<const std::string> secret;
    int alignment = -1;  ///< of the secret in base64's groups of three bytes; -1 for plain text
  };
  using Needles = std::map<std::string, Spelling, std::less<>>;
  class Filter;

  static Needles needles_of(std::string_view secret);
  static void mark(Search& search, std::size_t begin, const Needles::value_type& needle);
  void insert(Needles::node_type needle, bool for_ever) OULI_REQUIRES(mutex_);
  void rebuild_filter() OULI_REQUIRES(mutex_);
  void find_short(Search& search) const;
  void find_at(Search& search, std::size_t begin) const;
  void find_undecided(Search& search) const;

  const std::uint64_t identity_;
  const bool learns_;
  bool needs_whole_words_ = false;
  Needles short_needles_;  ///< of named secrets, too short for the filter; fixed after construction
  std::atomic<Filter*> filter_ = nullptr;
  std::atomic<std::uint64_t> revision_ = 1;
  std::atomic<bool> has_blank_ = false;

  mutable SharedMutex mutex_;
  Needles needles_ OULI_GUARDED_BY(mutex_);
  std::deque<Needles::iterator> by_age_ OULI_GUARDED_BY(mutex_);
  std::size_t learned_bytes_ OULI_GUARDED_BY(mutex_) = 0;
  std::atomic<std::uint64_t> forgotten_ = 0;
  std::size_t filter_room_ OULI_GUARDED_BY(mutex_) = 0;
  std::vector<std::unique_ptr<Filter>> filters_
      OULI_GUARDED_BY(mutex_);  ///< outgrown ones stay, for searches that still use them
};

}  // namespace ouli::redact
