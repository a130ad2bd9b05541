#pragma once

#include <map>
#include <mutex>
#include <unordered_map>

#include "proxy/recordings/blanks.hpp"
#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/per_run.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "storage/common/mutex.hpp"

namespace ouli {

/// What a client sent where recorded requests had a secret, and this run's redaction saw none: a dummy under a weak
/// name, or a value that another test made a secret. Thread-safe.
class SecretPlaces {
 public:
  /// A value that stands for a recorded secret.
  struct Filling {
    SecretNotes::Sent recorded;
    std::string value;
  };
  /// A request with such values blanked.
  struct Reading {
    std::string target;
    std::string body;
    /// The interactions that it may stand for, each with what that would bind.
    std::vector<std::pair<std::size_t, std::vector<Filling>>> candidates;
  };
  enum class Reach { same_path, other_paths };

  /// Reads only the summaries.
  SecretPlaces(Policy& policy, const Playback& playback);

  bool has_redactions() const { return has_redactions_; }
  /// `head` and the decoded `body` are redacted by rules alone. The first call reads the whole recording.
  std::vector<Reading> readings(const RequestHead& head, std::string_view body, const Caller& caller, Reach reach);
  /// Nothing where the values cannot stand for secrets of this interaction. `missing` are those that nothing stands
  /// for.
  std::optional<std::vector<Filling>> admit(const std::vector<std::string>& values,
                                            std::vector<SecretNotes::Sent> missing, const Caller& caller);
  /// Until the next rewind, no other value stands for these secrets.
  void bind(const std::vector<Filling>& fillings);

 private:
  struct Entry {
    std::size_t index = 0;
    Blanks in_target;
    Blanks in_body;
    std::vector<SecretNotes::Sent> sent;
    bool has_wildcards = false;
  };
  void read_recording();
  bool is_free_for(std::uint32_t secret, std::string_view value);

  Policy& policy_;
  const Playback& playback_;
  bool has_redactions_ = false;
  std::once_flag is_read_;
  std::unordered_map<std::string, std::map<std::string, std::vector<Entry>, std::less<>>> by_origin_and_path_;
  Mutex mutex_;
  PerRun<std::unordered_map<std::uint32_t, std::string>> bound_ OULI_GUARDED_BY(mutex_);  ///< by the secret's number
};

}  // namespace ouli
