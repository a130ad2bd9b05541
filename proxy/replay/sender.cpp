#include "proxy/replay/sender.hpp"

#include "proxy/net/error.hpp"
#include "storage/common/failure.hpp"

namespace ouli {

void AnswerSender::check_intact() const {
  if (!recording_.intact())
    throw Failure(ErrorCode::corrupt, recording_.file().string() + " was changed during a replay");
}

Task<> AnswerSender::send_head(const ResponseHead& head) {
  return client_.send_head(head, head.status < 200 ? Flush::now : Flush::later);
}

Task<> AnswerSender::send(Opcode opcode, std::string_view data) {
  check_intact();
  const Flush when = opcode == Opcode::close || opcode == Opcode::end ? Flush::now : Flush::later;
  return client_.send({opcode == Opcode::message ? Opcode::data : opcode, data}, when);
}

Task<> AnswerSender::flush() {
  const Piece nothing{Opcode::data, {}};
  if (client_.answered()) co_await client_.send(nothing, Flush::now);
}

Task<> AnswerSender::end(Outcome outcome, const std::function<bool()>& has_left, Cut cut) {
  if (outcome == Outcome::complete) co_return co_await send(Opcode::end, {});
  co_await flush();
  while (outcome == Outcome::open && !has_left() && !net::Loop::current().draining()) co_await net::sleep(glance);
  client_.break_off(cut);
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
