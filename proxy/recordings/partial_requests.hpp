#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "proxy/recordings/playback.hpp"
#include "proxy/recordings/scenarios.hpp"
#include "proxy/transform/edits.hpp"

namespace ouli {

/// Finds the imported requests that another tool's file states only in part: see Unstated. Thread-safe.
class PartialRequests {
 public:
  struct Match {
    std::size_t index = 0;
    bool has_other_body = false;  ///< it is only the next one for this method and URL
  };

  PartialRequests(Policy& policy, const Playback& playback);
  ~PartialRequests();

  bool empty() const { return state_ == nullptr; }
  /// For a redacted request without an exact match. `body` is out of its coding, or absent where it is too long to be
  /// read. `client` tells clients apart. Call it off an event loop.
  std::optional<Match> find(const RequestHead& request, std::optional<std::string_view> body, const Digest& fingerprint,
                            const std::string& client, Scenarios& scenarios);
  /// Has an answer show what this client sent in the place of each stand-in such as `<LOGIN>`.
  void give_values_back(std::size_t index, const std::string& client, AnswerEdits& edits);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace ouli
