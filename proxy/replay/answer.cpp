#include "proxy/replay/answer.hpp"

#include "proxy/net/stream.hpp"
#include "proxy/recordings/adapt.hpp"
#include "proxy/replay/pace.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

class Answer {
 public:
  Answer(RequestContext& context, const storage::Recording& recording, std::size_t index)
      : context_(context),
        client_(context.exchange),
        recording_(recording),
        index_(index),
        cursor_(recording.chunks(index)),
        pace_(context.policy.settings.timing) {}

  Task<> send(std::optional<std::uint64_t> cut_after) {
    ResponseHead head = recording_.response(index_);
    const std::unique_ptr<BodyAdapter> adapter =
        adapt_answer(context_.policy, recording_, index_, context_.redacted(), context_.whole_body(), head);
    co_await send_interim_heads();
    if (!pace_.instant()) co_await wait_for(recording_.timing(index_).wait_ns);
    co_await client_.send_head(head, Flush::later);

    const BodyAdapter::Source source = [this] { return next_for_client(); };
    std::uint64_t allowed = cut_after.value_or(UINT64_MAX);
    while (allowed > 0) {
      const std::optional<ChunkView> chunk = adapter ? adapter->next(source) : source();
      if (!chunk) break;
      if (!pace_.due(chunk->offset_ns)) co_await wait_for(chunk->offset_ns);
      const Piece piece{chunk->opcode, chunk->data.substr(0, allowed)};
      allowed -= piece.data.size();
      check_intact();
      co_await client_.send(piece, Flush::later);
    }
    check_intact();
    co_await end(cut_after ? Outcome::cut : recording_.summary(index_).outcome);
  }

 private:
  std::optional<ChunkView> next_for_client() {
    if (ahead_) return std::exchange(ahead_, std::nullopt);
    std::optional<ChunkView> chunk = cursor_.next();
    while (chunk && chunk->direction != Direction::to_client) chunk = cursor_.next();
    return chunk;
  }

  Task<> send_interim_heads() {
    while (true) {
      const std::optional<ChunkView> chunk = next_for_client();
      if (!chunk || chunk->opcode != Opcode::interim) {
        ahead_ = chunk;
        co_return;
      }
      const ResponseHead head = head_from_text(chunk->data);
      if (!pace_.due(chunk->offset_ns)) co_await wait_for(chunk->offset_ns);
      co_await client_.send_head(head, Flush::now);
    }
  }

  Task<> wait_for(std::uint64_t offset_ns) {
    co_await flush();
    co_await keep_waiting(client_, pace_.remaining(offset_ns));
  }

  Task<> flush() {
    const Piece nothing{Opcode::data, {}};
    if (client_.answered()) co_await client_.send(nothing, Flush::now);
  }

  Task<> end(Outcome outcome) {
    const Piece last;
    if (outcome == Outcome::complete) co_return co_await client_.send(last, Flush::now);
    co_await flush();
    while (outcome == Outcome::open && !client_.client_left() && !net::Loop::current().draining()) {
      co_await net::sleep(glance);
    }
    client_.abort();
  }

  void check_intact() const {
    if (recording_.intact()) return;
    throw Failure(ErrorCode::corrupt, recording_.file().string() + " was changed during a replay");
  }

  RequestContext& context_;
  Exchange& client_;
  const storage::Recording& recording_;
  const std::size_t index_;
  storage::ChunkCursor cursor_;
  std::optional<ChunkView> ahead_;
  Pace pace_;
};

}  // namespace

Task<> stream_answer(RequestContext& context, const storage::Recording& recording, std::size_t index,
                     std::optional<std::uint64_t> cut_after) {
  Answer answer(context, recording, index);
  co_await answer.send(cut_after);
}

// A client may close its sending side and still wait for the answer, so that alone ends nothing.
Task<> keep_waiting(Exchange& exchange, Duration duration) {
  const net::Clock::time_point start = net::Clock::now();
  for (Duration left = duration; left > Duration::zero(); left = duration - (net::Clock::now() - start)) {
    if (net::Loop::current().draining() && exchange.client_left())
      throw net::downstream_error(net::ErrorKind::closed, "the client left");
    co_await net::sleep(std::min<Duration>(left, glance));
  }
}

}  // namespace ouli
