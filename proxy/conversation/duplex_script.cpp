#include "proxy/conversation/duplex_script.hpp"

#include "proxy/base/text.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

/// A message may have been recorded in so many pieces.
constexpr std::size_t pieces_ahead = 8;
/// More than this counts by its bytes.
constexpr std::size_t longest_matched_loosely = 1 << 20;

}  // namespace

DuplexScript::DuplexScript(Policy& policy, const storage::Recording& recording, std::size_t index,
                           const RequestHead& request)
    : policy_(policy),
      request_(request),
      index_(index),
      request_cursor_(recording.chunks(index)),
      end_offset_(parse_unsigned(recording.extension(index, storage::ExtensionTag::duplex).value_or(""))),
      answer_ended_first_(!end_offset_ && recording.summary(index).outcome != Outcome::open),
      answer_(recording, index) {
  look_ahead();
  advance();
}

void DuplexScript::look_ahead() {
  while (awaited_.size() < pieces_ahead) {
    const std::optional<ChunkView> chunk = request_cursor_.next();
    if (!chunk) return;
    if (chunk->direction != Direction::to_server || chunk->opcode != Opcode::data) continue;
    awaited_.push_back({chunk->direction, chunk->opcode, chunk->offset_ns, std::string(chunk->data)});
  }
}

void DuplexScript::pass_awaited(std::size_t pieces) {
  heard_offset_ = awaited_[pieces - 1].offset_ns;
  awaited_.erase(awaited_.begin(), awaited_.begin() + static_cast<std::ptrdiff_t>(pieces));
  look_ahead();
}

void DuplexScript::hear(std::string_view bytes) {
  unmatched_ += bytes;
  for (bool goes_on = true; goes_on;) {
    std::string_view rest = unmatched_;
    while (!awaited_.empty() && rest.starts_with(awaited_.front().data)) {
      rest.remove_prefix(awaited_.front().data.size());
      pass_awaited(1);
    }
    unmatched_.erase(0, unmatched_.size() - rest.size());
    goes_on = !awaited_.empty() && !awaited_.front().data.starts_with(unmatched_) && match_loosely();
  }
}

// What has come since the last match is taken for a body of its own: redacted, and compared under the match rules.
bool DuplexScript::match_loosely() {
  if (unmatched_.size() > longest_matched_loosely) return false;
  std::string clean;
  try {
    const auto redactor = policy_.redactor.body(request_, request_.headers, Direction::to_server,
                                                [&](std::string_view bytes, std::uint64_t) { clean += bytes; });
    redactor->write(unmatched_, 0, true);
    redactor->finish();
  } catch (const Failure&) {
    return false;
  }
  if (clean.starts_with(awaited_.front().data)) {
    unmatched_ = std::move(clean);
    return true;
  }
  const Digest heard = policy_.matcher.fingerprint(request_, clean);
  std::string recorded;
  for (std::size_t pieces = 1; pieces <= awaited_.size(); ++pieces) {
    if (policy_.matcher.fingerprint(request_, recorded += awaited_[pieces - 1].data) != heard) continue;
    unmatched_.clear();
    pass_awaited(pieces);
    return true;
  }
  return false;
}

bool DuplexScript::departs() const {
  if (awaited_.empty()) return !unmatched_.empty() && !answer_ended_first_;
  return heard_end_ || !awaited_.front().data.starts_with(unmatched_);
}

std::uint64_t DuplexScript::awaited_offset() const {
  if (!awaited_.empty()) return awaited_.front().offset_ns;
  return heard_end_ ? UINT64_MAX : end_offset_.value_or(UINT64_MAX);
}

void DuplexScript::advance() {
  next_ = answer_.next();
  while (next_ && next_->opcode == Opcode::interim) next_ = answer_.next();
}

bool DuplexScript::catch_up(std::string_view sent) {
  while (!sent.empty()) {
    if (due() == nullptr) return false;
    const std::string_view common = next_->data.substr(0, sent.size());
    if (!sent.starts_with(common)) return false;
    sent.remove_prefix(common.size());
    next_->data.remove_prefix(common.size());
    if (next_->data.empty()) advance();
  }
  return true;
}

}  // namespace ouli
