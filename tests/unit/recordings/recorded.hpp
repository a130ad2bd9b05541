#pragma once

#include <vector>

#include "match/support.hpp"
#include "proxy/recordings/playback.hpp"
#include "proxy/recordings/store.hpp"
#include "temp_dir.hpp"

namespace ouli::testing {

/// A request and its answer, to be recorded.
struct Exchanged {
  Request request;
  ResponseHead response{200, "OK", {}};
  std::vector<std::string> pieces;  ///< of the response body
  std::uint64_t expires_ns = 0;
  Outcome outcome = Outcome::complete;
  bool starts_chain = false;
};

/// A file recorded without rules, and played under `settings`.
class Recorded {
 public:
  static constexpr int missed = -1;

  explicit Recorded(const std::vector<Exchanged>& entries, Settings settings = {})
      : policy(std::move(settings)), playback(policy, recorded(entries), nullptr) {}

  Choice choose(const Request& request, Mode mode = Mode::replay) {
    return playback.choose(request.head, policy.matcher.fingerprint(request.head, request.body), mode);
  }

  /// The index that answers each request.
  std::vector<int> play(const std::vector<Request>& requests, Mode mode = Mode::replay) {
    std::vector<int> indices;
    for (const Request& request : requests) {
      const auto index = choose(request, mode).index;
      indices.push_back(index ? static_cast<int>(*index) : missed);
    }
    return indices;
  }

  TempDir dir;
  Policy policy;
  Playback playback;

 private:
  std::shared_ptr<const storage::Recording> recorded(const std::vector<Exchanged>& entries) const {
    Policy plain({});
    const auto take = storage::Take::replace(dir / "file.ouli", plain.write_options());
    for (const Exchanged& entry : entries) {
      std::vector<ChunkView> chunks;
      if (!entry.request.body.empty()) chunks.push_back({Direction::to_server, Opcode::data, 0, entry.request.body});
      for (const std::string& piece : entry.pieces) {
        chunks.push_back({Direction::to_client, Opcode::data, chunks.size(), piece});
      }
      auto next = chunks.begin();
      const Interaction heads{entry.request.head, entry.response, {}, 0, 0, entry.expires_ns, entry.outcome};
      const auto source = [&] { return next == chunks.end() ? std::nullopt : std::optional(*next++); };
      store(plain, *take, heads, source, entry.starts_chain);
    }
    take->seal();
    return storage::Recording::open(dir / "file.ouli");
  }
};

}  // namespace ouli::testing
