#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "proxy/fresh/spans.hpp"
#include "proxy/fresh/substitutions.hpp"
#include "storage/common/mutex.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::fresh {

/// A value that the client made up when it was recorded, and the one that stands for it in this run.
struct Binding {
  ValueKind kind = ValueKind::random;
  std::string recorded;
  std::string live;
  std::string where;  ///< `query state`, `json /name`
};

/// Adds what turns the recorded value into the live one.
void add_to_live(Substitutions& substitutions, const Binding& binding);

/// What follows from the bindings of one run of one recording. Thread-safe.
class Bindings {
 public:
  bool empty() const { return is_empty_.load(std::memory_order_acquire); }

  void add(const Binding& binding);
  /// For a random value, without its other spellings.
  void add_as_written(const Binding& binding);
  /// Binds each digest of the recorded bytes to that of the live ones.
  void add_digests(std::string_view recorded, std::string_view live);
  /// Has a request that holds a renewed JWT stand for one with the recorded header and claims.
  void add_token(std::string_view recorded, std::string_view live);
  bool has_digests_of(std::string_view recorded) const;
  /// For a time that only answers hold.
  void add_moved_time(std::string_view recorded, std::string_view live);
  /// Has a body that no value may be replaced in stand for another as a whole, up to a limit for all.
  void add_body(std::string_view recorded, std::string live);
  bool has_bodies() const { return has_bodies_.load(std::memory_order_acquire); }
  std::optional<std::string> body_for(std::string_view recorded) const;
  void clear();

  /// For an answer. Each gives nothing where nothing changes.
  std::optional<std::string> to_live(std::string_view text) const;
  /// For a request. Times stay as they are, since one reading of the clock may stand for several.
  std::optional<std::string> to_recorded(std::string_view text) const;

 private:
  std::atomic<bool> is_empty_ = true;
  std::atomic<bool> has_bodies_ = false;
  mutable SharedMutex mutex_;
  std::unordered_map<Digest, std::string, DigestHash> bodies_ OULI_GUARDED_BY(mutex_);
  std::size_t body_bytes_ OULI_GUARDED_BY(mutex_) = 0;
  Substitutions to_live_ OULI_GUARDED_BY(mutex_);
  Substitutions to_recorded_ OULI_GUARDED_BY(mutex_);
};

}  // namespace ouli::fresh
