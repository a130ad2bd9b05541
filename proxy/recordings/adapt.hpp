#pragma once

#include <functional>
#include <memory>
#include <string_view>

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

// The only ways in which a replayed answer differs from the recorded one: a body decoded for a client that does not
// accept its encoding, a cookie's expiry moved forward, and `echo_json` values.
namespace ouli {

/// Changes a response body as it streams, in bounded memory.
class BodyAdapter {
 public:
  /// The view is valid until the next call. Nothing at the end of the body.
  using Source = std::function<std::optional<ChunkView>()>;
  virtual ~BodyAdapter() = default;
  /// The next chunk of the answer. Pulls the stored chunks that go to the client from `source`; those that are not
  /// Opcode::data pass unchanged. The view is valid until the next call.
  virtual std::optional<ChunkView> next(const Source& source) = 0;
};

/// A cheap test on the stored head text: false only where adapt_answer() would change nothing.
bool may_adapt(const Policy& policy, const RequestHead& request, std::string_view head_text);

/// Fits `head` to the live request, framing included. Gives an adapter where the body changes too.
/// `body` is the live request's, redacted; empty where it is longer than Limits::canonical_bytes.
std::unique_ptr<BodyAdapter> adapt_answer(const Policy& policy, const storage::Recording& recording, std::size_t index,
                                          const RequestHead& request, std::string_view body, ResponseHead& head);

}  // namespace ouli
