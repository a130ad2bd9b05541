#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "proxy/recordings/caller.hpp"
#include "proxy/recordings/playback.hpp"

namespace ouli {

struct CallerPreference {
  const AnswerGroup* group = nullptr;  ///< null where all answers are as good
  bool is_stranger = false;            ///< every recorded caller of this request is somebody else
  bool is_guess = false;               ///< the callers got different answers, and this one is none of them
};

/// Which recorded caller each live one is. A rewind forgets what was guessed. Thread-safe.
class Callers {
 public:
  /// Reads the notes of the whole recording, so call it off an event loop.
  Callers(Policy& policy, const Playback& playback);
  ~Callers();

  /// Whether prefer() has anything to say of this request. An exact hit pays for no more than this.
  bool matter_for(const Digest& fingerprint, Mode mode);
  /// Whether recognise() is due before prefer(). It is so once for each new credential, and for a few at most.
  bool must_recognise(const Digest& fingerprint, const Caller& caller);
  /// Takes tens of milliseconds.
  void recognise(const Caller& caller);
  CallerPreference prefer(const Digest& fingerprint, const Caller& caller);

  /// The placeholders of the issued tokens that the caller shows.
  std::vector<std::uint32_t> tokens_of(const Caller& caller) const;
  /// Whether it is a token of this recording that has no padding: a short one, or a JWT that replay has signed.
  bool is_replayed_token(const SentSecret& secret) const;

  /// Whether served() has anything to learn from this answer where matter_for() was false.
  bool learn_from(std::size_t index) const;
  void served(std::size_t index, const Caller& caller);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
