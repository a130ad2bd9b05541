#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proxy/binding/value_index.hpp"
#include "proxy/fresh/run_values.hpp"

namespace ouli::binding {

/// Why a live value may not stand for a recorded one.
enum class Objection {
  none,
  issued,
  not_introduced,
  constant,
  sum,
  bound_elsewhere,
  recorded_elsewhere,
  unlike,
  too_far,
  unsafe
};

/// The clocks by which a live request was sent.
struct LiveClock {
  fresh::Moment now;
  std::int64_t client_ahead = 0;  ///< seconds, where the client has told its own time
};

/// Decides whether the values of one live request may stand for those of one recorded request.
class Judge {
 public:
  Judge(const ValueIndex& index, const Playback& playback, const fresh::Taken& taken, std::uint32_t number,
        const RequestPattern& request, const LiveClock& clock)
      : index_(index), playback_(playback), taken_(taken), number_(number), request_(request), clock_(clock) {}

  /// Of the next twin; those before it count too.
  Objection weigh(const Twin& twin);
  /// By looks alone, for a value that nothing else refers to.
  Objection weigh_looks(const Twin& twin);

  /// Whether the server gave the recorded value, so that no other may stand for it.
  bool is_issued(const Slot& slot) const;

  /// The twins so far that would make a new binding.
  std::vector<Twin> novel;
  std::int64_t seconds_off = 0;  ///< the most that a time deviates
  bool crosses_times = false;    ///< a recorded time stands for another live one already
  /// A variable that the live request holds in another's place, and whose requests are thus likelier to be meant.
  std::optional<std::uint32_t> other_variable;

 private:
  Objection weigh_time(const Twin& twin);
  Objection weigh_origin(const Twin& twin) const;
  bool may_introduce(const Twin& twin) const;
  bool is_recorded(const Twin& twin);

  const ValueIndex& index_;
  const Playback& playback_;
  const fresh::Taken& taken_;
  std::uint32_t number_;
  const RequestPattern& request_;
  const LiveClock& clock_;
  std::unordered_map<std::uint32_t, std::string_view> live_of_;
  std::unordered_map<std::string_view, std::uint32_t> variable_of_;
};

/// What a live value has in the place of the slot's core.
std::string_view live_core(const Twin& twin);
fresh::Binding binding_of(const Twin& twin);
/// A sentence for a miss.
std::string described(Objection objection, const Twin& twin, const ValueIndex& index);

}  // namespace ouli::binding
