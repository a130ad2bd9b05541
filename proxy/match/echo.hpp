#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/match/matcher.hpp"

namespace ouli {

namespace match {
class Pointer;
}

/// Carries a live client's `echo_json` values into recorded answers. A recorded value is replaced where it stands at
/// its pointer; a string of eight or more characters is distinctive enough to be replaced at any pointer.
class Echo {
 public:
  /// `matcher` must outlive it; `request` selects the rules.
  Echo(const Matcher& matcher, const RequestHead& request);

  /// For the ids of JSON-RPC calls, single or in a batch, which add_call_id() gives.
  explicit Echo(const Limits& limits);

  /// Both are JSON texts.
  void add_call_id(std::string_view recorded, std::string_view live);
  /// Whether any echo_json rule covers the request.
  bool active() const { return !slots_.empty(); }
  /// Pairs the values of a recorded body or message with those of the live one that matched it. Pairs accumulate.
  void learn(std::string_view recorded, std::string_view live);
  /// The same for the values at these pointers, and for each list that only its order tells from the recorded one.
  /// An answer may have them one level down, in an envelope.
  void learn_varying(std::string_view recorded, std::string_view live, const Strings& pointers);
  /// Whether applied() can change anything.
  bool has_learned() const;

  /// A JSON text with the live values in it, and every other byte as it was. Takes JSON lines and the `data:` lines
  /// of server-sent events too. Nothing where no value changes.
  std::optional<std::string> applied(std::string_view recorded) const;

 private:
  struct EchoedPointer {
    const match::Pointer* pointer = nullptr;
    std::map<std::string, std::string> live;  ///< JSON text, by the identity of the recorded value
    bool is_of_batch = false;                 ///< its first step is an index, so that it does not fit `/result/id`
  };
  struct Edit {
    std::string_view recorded;
    std::string_view live;
  };

  void pair_up(EchoedPointer& slot, std::size_t depth, std::string_view recorded, std::string_view live);
  void pair_varying(std::string_view recorded, std::string_view live, Strings& path, const Strings& pointers);
  void find_edits(std::string_view value, Strings& path, std::vector<Edit>& edits) const;

  std::vector<EchoedPointer> slots_;
  std::vector<std::shared_ptr<const match::Pointer>> own_pointers_;
  std::size_t max_depth_ = 0;
};

}  // namespace ouli
