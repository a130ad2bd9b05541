#pragma once

#include <functional>

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"
#include "proxy/replay/pace.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// The last stage of every replayed answer, plain or conversation: it gathers small writes, keeps the pace, and ends
/// the answer as it ended then. Throws NetError once the client is gone, and Failure if the file is overwritten.
class AnswerSender {
 public:
  AnswerSender(Exchange& client, const storage::Recording& recording, double timing)
      : pace(timing), client_(client), recording_(recording) {}

  Task<> send_head(const ResponseHead& head);
  Task<> send(Opcode opcode, std::string_view data);
  /// Sends what was gathered. Call it before any wait.
  Task<> flush();
  /// An open answer stays so until `has_left` or the server stops.
  Task<> end(Outcome outcome, const std::function<bool()>& has_left, Cut cut);

  Pace pace;

 private:
  void check_intact() const;

  Exchange& client_;
  const storage::Recording& recording_;
};

/// Sleeps, but throws NetError once the server is stopping and the client has left.
Task<> keep_waiting(Exchange& exchange, Duration duration);

}  // namespace ouli
