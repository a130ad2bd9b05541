#pragma once

#include <deque>
#include <optional>
#include <span>
#include <string>

#include "proxy/base/http.hpp"
#include "proxy/match/echo.hpp"
#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// A client's message, or the end of a gRPC request, as it is compared.
struct ClientMessage {
  Opcode opcode = Opcode::end;
  Digest digest{};
  std::string data;  ///< redacted; may be left empty where no `echo_json` rule applies
};

/// `request` is the redacted head of the call that `message` belongs to.
Digest digest_of(const Policy& policy, const RequestHead& request, Opcode opcode, std::string_view message);

/// Reads what the client said in a recorded conversation. A WebSocket close is not part of that.
class RecordedClient {
 public:
  RecordedClient(Policy& policy, const storage::Recording& recording, std::size_t index);
  std::optional<ClientMessage> next();

 private:
  Policy& policy_;
  const storage::Recording& recording_;
  RequestHead request_;
  storage::ChunkCursor cursor_;
};

/// One recorded conversation, followed in bounded memory: which of the client's messages have arrived, and so what
/// may be played next. Does no I/O.
class Script {
 public:
  Script(Policy& policy, const storage::Recording& recording, std::size_t index, const RequestHead& request);

  /// Whether the recording has this message next or, under relaxed order, further on. If so it has now arrived.
  bool accept(const ClientMessage& said, Order order);
  /// How many awaited messages come before this one; nothing where accept() would not take it.
  std::optional<std::size_t> place_of(const Digest& message, Order order);
  /// The first recorded message that has not arrived; null where all have.
  const ClientMessage* due();

  /// The next chunk in either direction, until advance(); null at the end.
  const ChunkView* current();
  /// Whether current() is the client's, and has yet to arrive. A recorded close never does.
  bool blocked();
  void advance();
  /// Takes over from another conversation, which the client's `fork`th message (from 0) did not fit. Passes the
  /// server's messages that stand for those already `played`, given by hash_of(), and says how many it passed.
  std::size_t catch_up(std::span<const std::size_t> played, std::size_t fork);
  static std::size_t hash_of(const ChunkView& message);

  const Echo& echo() const { return echo_; }

 private:
  struct Awaited {
    ClientMessage message;
    bool arrived = false;
  };
  bool look_further();

  RecordedClient client_;
  std::deque<Awaited> awaited_;
  std::size_t awaited_bytes_ = 0;
  std::size_t arrived_ = 0;  ///< the client's messages that have arrived, up to the first gap
  std::size_t passed_ = 0;   ///< those that playing has gone by
  storage::ChunkCursor cursor_;
  std::optional<ChunkView> current_;
  Echo echo_;
};

}  // namespace ouli
