#include "modes/tape.hpp"

#include "base/http.hpp"
#include "base/log.hpp"
#include "base/text.hpp"
#include "common/clock.hpp"

namespace ouli {
namespace {

/// Pieces of a body of known length that come closer together than this are stored as one.
constexpr std::uint64_t least_pause_ns = 50'000'000;

std::size_t slot(Direction direction) { return static_cast<std::size_t>(direction); }

}  // namespace

template <typename Work>
void Tape::write(const Work& work) {
  if (!capture_) return;
  try {
    work();
  } catch (const Failure& failure) {
    capture_.reset();
    // A stream may outlive its take, which keeps what had passed by then.
    if (pass_ && (*pass_)->sealing) return;
    fail(failure);
    throw;
  }
}

Tape::Tape(Visit& visit, std::optional<Recorder::Pass> pass, std::vector<std::size_t> superseded)
    : visit_(visit),
      pass_(std::move(pass)),
      superseded_(std::move(superseded)),
      is_grpc_(kind_of(visit.redacted()) == Kind::grpc) {
  if (visit.session == nullptr) return;
  try {
    capture_.emplace(visit.policy, visit.redacted(), pass_ ? std::optional((*pass_)->take->draft()) : std::nullopt);
  } catch (const Failure& failure) {
    fail(failure);
    throw;
  }
  storage::Commit& facts = capture_->facts;
  facts.started_ns = now_ns();
  const auto max_age = static_cast<std::uint64_t>(visit.policy.settings.max_age.count());
  if (max_age != 0) facts.expires_ns = facts.started_ns + max_age;
  if (visit.cleaned) facts.flags |= storage::flag::redacted;
  if (is_grpc_) framers_[slot(Direction::to_server)].emplace(visit.policy.settings.limits.message_bytes);
}

void Tape::fail(const Failure& failure) {
  if (!pass_) return;
  visit_.owes_recording = true;
  if (failure.code() == ErrorCode::limit) return;
  (*pass_)->write_failed = true;
  visit_.session->note_error(failure.what());
}

std::uint64_t Tape::elapsed_ns() const {
  return clock_is_fixed() ? 0 : static_cast<std::uint64_t>(Duration(net::Clock::now() - start_).count());
}

std::uint64_t Tape::offset_for(Direction direction, Opcode opcode) {
  const std::uint64_t now = elapsed_ns();
  const bool is_stream = is_grpc_ || (direction == Direction::to_client && capture_->streaming());
  if (opcode != Opcode::data || is_stream) return now;
  std::uint64_t& offset = offsets_[slot(direction)];
  if (offset == 0 || now - offset >= least_pause_ns) offset = now;
  return offset;
}

void Tape::add(Direction direction, Piece piece, bool last) {
  if (finished_) return;
  if (piece.opcode == Opcode::end && (!is_grpc_ || direction != Direction::to_server)) return;
  write([&] {
    const std::uint64_t offset = offset_for(direction, piece.opcode);
    std::optional<GrpcFramer>& framer = framers_[slot(direction)];
    if (!framer || piece.opcode != Opcode::data) return add_whole({direction, piece.opcode, offset, piece.data}, last);
    framer->add(piece.data,
                [&](std::string_view message) { capture_->add({direction, Opcode::message, offset, message}); });
  });
}

void Tape::add_whole(const ChunkView& chunk, bool last) {
  try {
    capture_->add(chunk, last);
  } catch (const Failure& failure) {
    if (!capture_->too_large(chunk.direction)) throw;
    if (chunk.direction == Direction::to_client) return give_up(failure);
  }
  if (chunk.direction == Direction::to_server && capture_->too_large(chunk.direction)) visit_.refuse_expansion();
}

// The client still gets the answer, since recording must not alter live traffic.
void Tape::give_up(const Failure& failure) {
  capture_.reset();
  if (!pass_) return;
  log::warn(std::string("not recorded: ") + failure.what());
  ++visit_.activity.unrecorded;
  visit_.owes_recording = false;
  if (!std::exchange(counted_, true)) visit_.note(Verdict::forwarded, status_);
}

void Tape::end_request(bool whole) {
  write([&] { capture_->end_request(whole); });
}

void Tape::set_response(const ResponseHead& head) {
  status_ = head.status;
  write([&] {
    capture_->facts.wait_ns = elapsed_ns();
    if (pass_ && (*pass_)->starts_chain) capture_->facts.starts_chain = (*pass_)->starts_chain.exchange(false);
    capture_->set_response(head);
  });
  if (!pass_) count();
  if (!is_grpc_) return;
  if (istarts_with(media_type(head.headers), "application/grpc")) {
    framers_[slot(Direction::to_client)].emplace(visit_.policy.settings.limits.message_bytes);
  }
  add(Direction::to_client, {Opcode::head, {}});
}

void Tape::commit() {
  if (!pass_ || finished_ || !has_response()) return;
  write([&] {
    capture_->flush();
    if (!capture_->committed()) return;
    ++(*pass_)->writes;
    if (!capture_->streaming()) return;
    pass_->become_stream();
    count();
  });
}

void Tape::keep_up() {
  if (capture_ && capture_->streaming()) commit();
}

void Tape::count() {
  visit_.owes_recording = false;
  if (!std::exchange(counted_, true)) visit_.note(pass_ ? Verdict::recorded : Verdict::forwarded, status_);
}

Task<> Tape::finish(Outcome outcome) {
  if (!has_response() || std::exchange(finished_, true)) co_return;
  write([&] {
    capture_->finish(outcome);
    if (!pass_) return;
    ++(*pass_)->writes;
    const bool is_good = outcome == Outcome::complete || (outcome == Outcome::open && capture_->streaming());
    if (!is_good) return;
    for (const std::size_t index : superseded_) (*pass_)->remove(index);
  });
  if (!pass_ || !capture_) co_return;
  if (visit_.policy.settings.fsync) {
    const std::function<void()> sync = [this] { write([this] { (*pass_)->take->sync(); }); };
    co_await net::offload(sync);
  }
  count();
}

}  // namespace ouli
