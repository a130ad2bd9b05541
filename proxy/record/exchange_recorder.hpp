#pragma once

#include <optional>
#include <vector>

#include "proxy/formats/grpc.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/record/exchange_clock.hpp"
#include "proxy/recordings/redacting_writer.hpp"
#include "proxy/state/request_context.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {

/// A recorded interaction that a new one may replace.
struct OutdatedAnswer {
  std::size_t index = 0;
  bool is_failure = false;  ///< it had no answer, so another failure replaces it too
  /// Of a failed gRPC call: only one with the same messages replaces it.
  std::optional<Digest> messages;
  bool is_sound = false;  ///< it is only recorded again, so an error that may pass does not replace it
};

/// Takes down a live exchange: times its pieces, cuts gRPC into messages, and counts the outcome.
/// A write that fails throws Failure, once; nothing more is stored after that.
class ExchangeRecorder {
 public:
  /// Without a pass nothing is stored. `superseded` are dropped from the recording once a good answer is in.
  ExchangeRecorder(RequestContext& context, std::optional<OpenTake::Lease> lease,
                   std::vector<OutdatedAnswer> superseded = {});

  bool stores() const { return lease_.has_value(); }

  /// `last` promises that no more data comes in this direction.
  void add(Direction direction, Piece piece, bool last = false);
  void end_request(bool whole);
  void set_response(const ResponseHead& head);
  /// Stands in for a head that never came. Nothing is stored where the request itself did not come whole.
  void set_no_response(Outcome outcome, Cut cut);
  bool has_response() const { return status_.has_value(); }
  /// Joins the chain, where the fingerprint is known.
  void commit();
  /// Makes all that a stream has passed so far survive a kill.
  void keep_up();
  /// Only the first call counts.
  Task<> finish(Outcome outcome, Cut cut = {});

 private:
  template <typename Work>
  void write(const Work& work);
  void add_whole(const ChunkView& chunk, bool last);
  void translate_request_body();
  std::string whole_words(std::string_view piece, bool last);
  void store_unfinished_word();
  void store_held_answer(bool is_whole);
  void give_up(const Failure& failure);
  void fail(const Failure& failure);
  void count();
  std::uint64_t elapsed_ns();
  void count_redactions();
  std::uint64_t offset_for(Direction direction, Opcode opcode);

  RequestContext& context_;
  std::optional<OpenTake::Lease> lease_;
  const std::vector<OutdatedAnswer> superseded_;
  const bool is_grpc_;
  ExchangeClock clock_{lease_ ? &(*lease_)->ticker : nullptr};
  /// Set once an HTTP/2 answer has begun inside its request. From then on offsets must tell the order of the pieces.
  std::optional<std::uint64_t> duplex_offset_;
  std::optional<RedactingWriter> writer_;
  std::array<std::optional<GrpcFramer>, 2> framers_;  ///< by direction
  std::array<std::uint64_t, 2> offsets_{};
  std::optional<std::uint16_t> status_;
  /// An answer that may hold this run's fresh values waits until it is whole, to be stored with the recording's.
  struct HeldAnswer {
    ResponseHead head;
    std::string body;
    std::vector<std::pair<std::size_t, std::uint64_t>> pieces;  ///< the size and the offset of each
  };
  std::optional<HeldAnswer> held_;
  /// The request's body with the recording's values, until it is stored in the place of the pieces that come.
  std::optional<std::string> translated_body_;
  std::optional<std::string> unfinished_word_;  ///< at the end of a streamed text that may hold fresh values
  std::optional<Sha256> messages_;              ///< the client's, where they decide what is superseded
  bool request_is_whole_ = false;
  std::uint64_t counted_redactions_ = 0;
  bool counted_ = false;
  bool finished_ = false;
};

}  // namespace ouli
