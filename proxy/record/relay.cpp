#include "proxy/record/relay.hpp"

#include <cassert>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/net/error.hpp"
#include "proxy/record/origin_failure.hpp"
#include "proxy/state/recording_state.hpp"
#include "proxy/upstream/origins.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

// Silences are counted in the loop's ticks, of 100 ms each.
/// A client that closes during an answer may have closed only its sending side, and one on another machine
/// cannot be asked. So it has left only after a silence.
constexpr unsigned ticks_in_counted_body = 50;
constexpr unsigned ticks_in_stream = 5;
/// For an upload that the origin has answered early, and for the reply to a WebSocket close.
constexpr unsigned ticks_of_patience = 20;
constexpr unsigned most_interim_heads = 1000;
/// Watching a client is a tenth of the work for an origin that answers at once. So a loop that awaits more heads than
/// this, whose order is chance anyway, watches only where one is late.
constexpr unsigned most_watched_at_once = 8;
constexpr auto late_for_a_head = std::chrono::milliseconds(5);

thread_local unsigned awaited_heads = 0;

/// The request's body: reading <-> sending, perhaps stopping, then ended. A request without one starts at the end.
enum class UploadState { reading, sending, stopping, ended };

enum class WatchState { none, running, stopping };

/// After a 101 each side sends messages up to its close, in either order.
enum class WebSocketState { none, open, client_closed, origin_closed, both_closed };

WebSocketState only_closed(Direction direction) {
  return direction == Direction::to_server ? WebSocketState::client_closed : WebSocketState::origin_closed;
}

/// Why the two directions are being unwound, if they are. The client's leaving explains any failure, so it is final.
enum class RelayState { running, failed, client_gone };

class Relay {
 public:
  Relay(RequestContext& context, ExchangeRecorder& recorder)
      : context_(context), client_(context.exchange), recorder_(recorder), ticker_([this] { on_tick(); }) {}

  Task<> run() {
    std::exception_ptr failure;
    Outcome outcome = Outcome::cut;
    std::optional<Cut> cut;
    try {
      co_await exchange();
      co_return;
    } catch (const net::NetError& error) {
      if (error.side() == net::Side::downstream || state_ == RelayState::client_gone ||
          net::Loop::current().cancelled()) {
        outcome = Outcome::open;
      } else {
        // In auto mode a replay may have accepted the WebSocket already.
        if (origin_ && client_.answered() == recorder_.has_response()) cut = cut_of(error);
        if (is_down_) {
          log::warn("upstream: " + context_.policy.redactor.redacted_text(error.what()) +
                    "; that is recorded as a reset");
          cut = Cut{Cut::Kind::reset};
        }
        if (cut && ends_at_deadline(client_.request, *cut, net::Clock::now() - start_)) outcome = Outcome::open;
        if (!cut || (client_.answered() && outcome == Outcome::cut)) failure = report(error);
      }
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    ticker_.disarm();
    // A command may exit with a request under way, which its replay will send again.
    const bool gave_up = outcome == Outcome::open && !client_.answered() &&
                         (has_verdict() || (origin_ && !net::Loop::current().cancelled()));
    if (gave_up && !origin_ && upload_ended() && !is_down_) end_bare_request();
    if (outcome == Outcome::open) context_.owes_recording = false;
    if ((cut || gave_up) && !recorder_.has_response()) recorder_.set_no_response(outcome, cut.value_or(Cut()));
    co_await recorder_.finish(has_closed(Direction::to_client) ? Outcome::complete : outcome, cut.value_or(Cut()));
    if (!failure) co_return client_.break_off(cut.value_or(Cut()));
    context_.owes_recording = recorder_.stores();
    std::rethrow_exception(failure);
  }

 private:
  bool upload_ended() const { return upload_ == UploadState::ended; }

  bool has_closed(Direction direction) const {
    return websocket_ == WebSocketState::both_closed || websocket_ == only_closed(direction);
  }

  void note_close(Direction direction) {
    assert(websocket_ != WebSocketState::none && !has_closed(direction));
    websocket_ = websocket_ == WebSocketState::open ? only_closed(direction) : WebSocketState::both_closed;
  }

  /// Gives the refusal, unless the answer has begun.
  std::exception_ptr report(const net::NetError& error) const {
    const std::string request = context_.redacted().method + ' ' + url_of(context_.redacted());
    std::string cause = context_.policy.redactor.redacted_text(error.what());
    if (error.timed_out()) cause += origin_ ? " (limits.upstream_timeout)" : " (limits.connect_timeout)";
    if (client_.answered() && recorder_.has_response()) {
      log::warn("upstream: the origin broke off its answer to " + request + ": " + cause);
      return nullptr;
    }
    const std::uint16_t status = error.timed_out() ? 504 : 502;
    return std::make_exception_ptr(Refusal(status, Cause::upstream, request + " failed at the origin: " + cause));
  }

  Task<> exchange() {
    if (context_.kind == Kind::websocket || (client_.request_ended() && !context_.read_ahead)) {
      upload_ = UploadState::ended;
    }
    if (!upload_ended() && !context_.read_ahead && find_header(client_.request.headers, "transfer-encoding")) {
      // So that a short upload with a bad chunk never reaches the origin.
      const std::function<void(Piece)> put_aside = [&early = context_.read_ahead.emplace()](Piece piece) {
        early.add({Direction::to_server, piece.opcode, 0, piece.data});
      };
      co_await client_.read_start(put_aside);
    }
    // What follows another upgrade could not be recorded, so only a host that is passed through hears of it.
    if (context_.state != nullptr) client_.hop.other_upgrade.clear();
    std::exception_ptr outage;
    try {
      origin_ = co_await context_.origins.open(client_.request, !upload_ended(), client_.hop);
    } catch (const net::NetError& error) {
      if (!error.is_outage || !recorder_.stores() || !has_verdict() || client_.answered() || client_.may_be_duplex())
        throw;
      outage = std::current_exception();
    }
    if (outage) {
      co_await take_outage();
      std::rethrow_exception(outage);
    }
    ticker_.arm_for_next_tick();
    if (upload_ended()) {
      end_bare_request();
      co_await download();
    } else {
      co_await side_by_side(upload(), download());
    }
  }

  /// A command or a test will pass or fail. A daemon cannot tell whether a failure was expected.
  bool has_verdict() const { return context_.policy.settings.run_began || context_.worker != nullptr; }

  /// A test may want a service to be down. Not so one whose recording holds that service's answers.
  Task<> take_outage() {
    const std::function<void()> ask = [this] { is_down_ = context_.state->takes().may_be_down(client_.request); };
    co_await net::offload(ask);
    if (!is_down_ || context_.kind == Kind::grpc) co_return;
    if (!upload_ended()) co_return co_await pass_request_body();
    end_bare_request();
  }

  void end_bare_request() {
    recorder_.add(Direction::to_server, {});
    recorder_.end_request(true);
  }

  Task<> side_by_side(Task<> first, Task<> second) {
    return net::both(std::move(first), std::move(second), [this] {
      if (state_ == RelayState::running) state_ = RelayState::failed;
      stop_reading();
      cancel_origin();
      changed_.notify();
    });
  }

  void cancel_origin() {
    const std::optional<std::uint32_t> code = client_.reset_code();
    code ? origin_->cancel_with(*code) : origin_->cancel();
  }

  bool client_has_left() const {
    if (!recorder_.has_response() || client_.client_gone()) return client_.client_gone();
    if (net::Loop::current().draining()) return client_.client_left();
    if (quiet_ticks_ <= ticks_in_stream || !client_.client_left()) return false;
    if (const std::optional<bool> listens = client_.client_listens()) return !*listens;
    return !half_closed_ && (!is_counted_ || quiet_ticks_ > ticks_in_counted_body);
  }

  void stop_reading() {
    if (!upload_ended()) upload_ = UploadState::stopping;
    client_.stop_reading();
  }

  void on_tick() {
    ++quiet_ticks_;
    changed_.notify();
    ticker_.arm_for_next_tick();
    const bool has_left = websocket_ == WebSocketState::none && upload_ended() && client_has_left();
    const bool is_closing = has_closed(Direction::to_server) || has_closed(Direction::to_client);
    const bool is_unanswered = is_closing && quiet_ticks_ > ticks_of_patience;
    if (!has_left && !is_unanswered) return;
    assert(upload_ended());
    state_ = RelayState::client_gone;
    if (is_closing) stop_reading();
    cancel_origin();
  }

  Task<> upload() {
    try {
      co_await pass_request_body();
    } catch (const std::exception&) {
      // The download may be waiting for this same client.
      if (state_ != RelayState::failed && client_.answered()) client_.abort();
      throw;
    }
    upload_ = UploadState::ended;
    changed_.notify();
  }

  /// What was read ahead comes first.
  Task<Piece> read_client() {
    const std::optional<ChunkView> early = context_.read_ahead ? context_.read_ahead->next() : std::nullopt;
    if (early) co_return Piece{early->opcode, early->data};
    context_.read_ahead.reset();
    co_return co_await client_.read();
  }

  /// Reads on where the origin has stopped listening, since the fingerprint needs the whole body.
  Task<> pass_request_body() {
    bool origin_listens = origin_ != nullptr;
    for (bool ended = false; !ended;) {
      const Piece piece = co_await read_client();
      if (upload_ == UploadState::stopping) co_return;
      quiet_ticks_ = 0;
      ended = piece.opcode == Opcode::end;
      const bool last = ended || (!context_.read_ahead && client_.request_ended());
      recorder_.add(Direction::to_server, piece, last);
      if (last) recorder_.end_request(true);
      recorder_.keep_up();
      if (!origin_listens) continue;
      upload_ = UploadState::sending;
      try {
        co_await origin_->send(piece);
      } catch (const net::NetError&) {
        origin_listens = false;
      }
      if (upload_ == UploadState::sending) upload_ = UploadState::reading;
    }
  }

  /// Waits for the upload as long as it gets on.
  Task<> await_upload(unsigned patience = ticks_of_patience) {
    quiet_ticks_ = 0;
    while (!upload_ended() && state_ != RelayState::failed && quiet_ticks_ <= patience) co_await changed_.wait();
    if (state_ == RelayState::failed) throw net::downstream_error(net::ErrorKind::cancelled, "the upload failed");
  }

  /// Once an answer has come: a duplex client may be waiting for it.
  unsigned patience_for_upload() const { return client_.may_be_duplex() ? ticks_in_stream : ticks_of_patience; }

  /// The origin has said all that it will.
  Task<> end_upload() {
    if (context_.kind == Kind::plain) {
      co_await await_upload(patience_for_upload());
      if (upload_ == UploadState::sending) {
        origin_->cancel();
        co_await await_upload();
      }
    }
    if (upload_ended()) co_return;
    stop_reading();
    origin_->cancel();
    co_await await_upload();
  }

  Task<ResponseHead> final_head() {
    for (unsigned interim = 0; interim < most_interim_heads; ++interim) {
      ResponseHead head = co_await origin_->read_head();
      quiet_ticks_ = 0;
      if (head.status >= 200 || head.status == 101) co_return head;
      // The downstream side has answered the client's Expect already.
      if (head.status == 100 && find_header(client_.request.headers, "expect")) continue;
      const std::string text = head_text(head);
      recorder_.add(Direction::to_client, {Opcode::interim, text});
      if (!client_.answered()) co_await client_.send_head(head, Flush::now);
    }
    throw net::upstream_error(net::ErrorKind::protocol,
                              "it sent " + std::to_string(most_interim_heads) + " interim answers in a row");
  }

  /// Meanwhile the client is watched, so that a timeout is stored before the retry that follows it.
  Task<ResponseHead> await_head() {
    ResponseHead head;
    std::exception_ptr failure;
    bool is_hang_up = false;
    net::Watchdog delay([this] { net::spawn(watch_client()); }, net::Watchdog::Pace::quick);
    if (++awaited_heads > most_watched_at_once) {
      delay.arm(late_for_a_head);
    } else {
      net::spawn(watch_client());
    }
    try {
      head = co_await final_head();
    } catch (const net::NetError& error) {
      failure = std::current_exception();
      is_hang_up = cut_of(error) && context_.kind == Kind::plain;
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    --awaited_heads;
    delay.disarm();
    if (watch_ == WatchState::running) co_await stop_watching();
    if (!failure) co_return head;
    // The fingerprint needs the whole body.
    if (is_hang_up && !upload_ended()) co_await await_upload();
    std::rethrow_exception(failure);
  }

  Task<> watch_client() {
    watch_ = WatchState::running;
    while (watch_ == WatchState::running && !upload_ended()) co_await changed_.wait();
    if (watch_ == WatchState::running && !client_.answered()) {
      co_await client_.watch();
      if (watch_ == WatchState::running) {
        state_ = RelayState::client_gone;
        cancel_origin();
      }
    }
    watch_ = WatchState::none;
    changed_.notify();
  }

  Task<> stop_watching() {
    watch_ = WatchState::stopping;
    client_.stop_watching();
    changed_.notify();
    while (watch_ != WatchState::none) co_await changed_.wait();
  }

  void check(const ResponseHead& head) const {
    // In auto mode a replay may have accepted a WebSocket before its messages proved to be new.
    if (client_.answered() && head.status != 101) {
      throw net::upstream_error(net::ErrorKind::protocol,
                                "it refused the WebSocket with status " + std::to_string(head.status));
    }
    if (context_.policy.settings.upstream_proxy) require_not_from_proxy(head, origin_->read_by_proxy());
    if (response_has_body(client_.request.method, head.status)) check_size(content_length(head.headers).value_or(0));
  }

  void check_size(std::uint64_t bytes) const {
    const std::uint64_t limit = context_.policy.settings.limits.response_body;
    if (bytes <= limit || !recorder_.stores()) return;
    throw Refusal(502, Cause::limit,
                  "the answer to " + url_of(context_.redacted()) + " is over " + std::to_string(limit) +
                      " bytes (limits.response_body)");
  }

  Task<> download() {
    const ResponseHead head = co_await await_head();
    check(head);
    // A client that sees an error stops sending, and in replay it would send the whole body.
    if (head.status >= 300 && !upload_ended() && context_.kind == Kind::plain) {
      co_await await_upload(patience_for_upload());
    }
    recorder_.set_response(head);
    if (head.status == 101 && !client_.hop.other_upgrade.empty()) co_return co_await pass_other_protocol(head);
    if (head.status == 101) co_return co_await converse(head);

    bool ended = origin_->response_ended();
    const bool at_hand = ended || origin_->body_at_hand();
    // Under a fixed clock the file's bytes must not depend on how the answer was cut into packets.
    if (!at_hand || clock_is_fixed()) recorder_.commit();
    // If it has in fact left, the head will show that.
    half_closed_ = !at_hand && client_.client_left();
    is_counted_ = content_length(head.headers).has_value();
    if (ended) co_await finish();
    // The head of a body at hand waits until that is stored, so that a failure can still be told.
    if (ended || !at_hand) co_await client_.send_head(head, ended ? Flush::later : Flush::now);

    std::string held;
    for (std::uint64_t bytes = 0; !ended;) {
      Piece piece = co_await origin_->read();
      quiet_ticks_ = 0;
      ended = piece.opcode == Opcode::end || origin_->response_ended();
      check_size(bytes += piece.data.size());
      recorder_.add(Direction::to_client, piece, ended);
      if (ended) {
        if (!upload_ended()) piece.data = held.assign(piece.data);
        co_await finish();
      } else if (!clock_is_fixed() || !origin_->inside_piece()) {
        recorder_.keep_up();
      }
      if (!client_.answered()) co_await client_.send_head(head, Flush::later);
      if (piece.opcode != Opcode::end) co_await client_.send(piece, ended ? Flush::later : Flush::now);
    }
    const Piece end;
    co_await client_.send(end, Flush::now);
  }

  Task<> finish() {
    if (!upload_ended()) co_await end_upload();
    ticker_.disarm();
    co_await recorder_.finish(Outcome::complete);
  }

  Task<> pass_other_protocol(const ResponseHead& head) {
    if (!upload_ended()) co_await await_upload();
    if (!upload_ended())
      throw net::upstream_error(net::ErrorKind::protocol, "it switched protocols inside the request");
    ticker_.disarm();
    co_await client_.send_head(head, Flush::now);
    co_await side_by_side(pass_bytes(Direction::to_server), pass_bytes(Direction::to_client));
  }

  Task<> pass_bytes(Direction direction) {
    const bool upwards = direction == Direction::to_server;
    for (bool ended = false; !ended;) {
      Task<Piece> next = upwards ? client_.read() : origin_->read();
      const Piece piece = co_await next;
      ended = piece.opcode == Opcode::end;
      Task<> sending = upwards ? origin_->send(piece) : client_.send(piece, Flush::now);
      co_await sending;
    }
  }

  Task<> converse(const ResponseHead& head) {
    websocket_ = WebSocketState::open;
    recorder_.commit();
    if (!client_.answered()) co_await client_.send_head(head, Flush::now);
    co_await side_by_side(pass_messages(Direction::to_server), pass_messages(Direction::to_client));
    co_await finish();
    const Piece end;
    co_await client_.send(end, Flush::now);
  }

  Task<> pass_messages(Direction direction) {
    const bool upwards = direction == Direction::to_server;
    while (!has_closed(direction)) {
      Task<Piece> next = upwards ? read_client() : origin_->read();
      const Piece piece = co_await next;
      if (piece.opcode == Opcode::end) co_return;
      quiet_ticks_ = 0;
      if (piece.opcode == Opcode::close) note_close(direction);
      recorder_.add(direction, piece);
      recorder_.keep_up();
      Task<> sending = upwards ? send_to_origin(piece) : client_.send(piece, Flush::now);
      co_await sending;
    }
  }

  /// An origin that has stopped listening may still have a close on its way; reading tells.
  Task<> send_to_origin(Piece piece) {
    try {
      co_await origin_->send(piece);
    } catch (const net::NetError& error) {
      log::debug(error.what());
    }
  }

  RequestContext& context_;
  Exchange& client_;
  ExchangeRecorder& recorder_;
  std::unique_ptr<Upstream> origin_;
  net::Watchdog ticker_;
  net::Signal changed_;
  const net::Clock::time_point start_ = net::Clock::now();
  unsigned quiet_ticks_ = 0;
  bool half_closed_ = false;
  bool is_counted_ = false;
  bool is_down_ = false;  ///< the origin could not be reached, and the recording is to say so
  RelayState state_ = RelayState::running;
  WatchState watch_ = WatchState::none;
  UploadState upload_ = UploadState::reading;
  WebSocketState websocket_ = WebSocketState::none;
};

}  // namespace

Task<> relay(RequestContext& context, ExchangeRecorder& recorder) {
  Relay live(context, recorder);
  co_await live.run();
}

}  // namespace ouli
