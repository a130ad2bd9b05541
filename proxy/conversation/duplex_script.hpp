#pragma once

#include <deque>
#include <optional>
#include <string>

#include "proxy/recordings/policy.hpp"
#include "proxy/transform/source.hpp"

namespace ouli {

/// One recorded duplex exchange, followed in bounded memory. A piece of the answer is due once all of the request that
/// was recorded before it has arrived. Does no I/O.
class DuplexScript {
 public:
  /// `request` is the redacted live head, and must outlive it.
  DuplexScript(Policy& policy, const storage::Recording& recording, std::size_t index, const RequestHead& request);

  std::size_t index() const { return index_; }

  /// Takes more of the live request, as it came.
  void hear(std::string_view bytes);
  void hear_end() { heard_end_ = true; }
  /// Whether what was heard is not the start of the recorded request. The rest of a message may still mend that.
  bool departs() const;
  /// Whether the origin had finished before the request did, so that the request's rest does not count.
  bool answer_ended_first() const { return answer_ended_first_; }
  std::size_t unmatched_bytes() const { return unmatched_.size(); }
  /// The recorded offset of what was last heard.
  std::uint64_t heard_offset() const { return heard_offset_; }

  bool is_due(std::uint64_t offset_ns) const { return offset_ns < awaited_offset(); }
  /// The next piece of the answer, until advance(); null where it is not due, or there is none.
  const ChunkView* due() const { return next_ && is_due(next_->offset_ns) ? &*next_ : nullptr; }
  void advance();
  /// Whether nothing is left to hear or to play.
  bool is_over() const { return !next_ && awaited_offset() == UINT64_MAX; }
  /// Passes over what was sent of another exchange. False unless just that is due of this one.
  bool catch_up(std::string_view sent);

 private:
  std::uint64_t awaited_offset() const;
  void look_ahead();
  void pass_awaited(std::size_t pieces);
  bool match_loosely();

  Policy& policy_;
  const RequestHead& request_;
  const std::size_t index_;
  storage::ChunkCursor request_cursor_;
  std::deque<Chunk> awaited_;
  std::optional<std::uint64_t> end_offset_;  ///< nothing where the request never ended
  const bool answer_ended_first_;
  std::string unmatched_;
  std::uint64_t heard_offset_ = 0;
  bool heard_end_ = false;
  RecordedAnswer answer_;
  std::optional<ChunkView> next_;
};

}  // namespace ouli
