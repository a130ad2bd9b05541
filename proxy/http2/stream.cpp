#include "proxy/http2/stream.hpp"

#include <algorithm>

namespace ouli::http2 {
namespace {

/// Body bytes wait while the connection has this much to write.
constexpr std::size_t full_output = 128 << 10;

}  // namespace

Http2Stream::Http2Stream(Http2Session& session) : session_(session) { session_.attach(*this); }

Http2Stream::~Http2Stream() {
  session_.detach(*this);
  if (id_ < 0 || closed_ || session_.over_) return;
  nghttp2_session_set_stream_user_data(native(), id_, nullptr);
  // After a whole response, NO_ERROR only tells the client to stop sending (RFC 9113, section 8.1).
  const std::uint32_t as_server = sent_end_ ? NGHTTP2_NO_ERROR : NGHTTP2_INTERNAL_ERROR;
  const std::uint32_t code = session_.role_ == Http2Session::Role::server ? as_server : std::uint32_t{NGHTTP2_CANCEL};
  nghttp2_submit_rst_stream(native(), NGHTTP2_FLAG_NONE, id_, code);
  session_.serialize();
}

void Http2Stream::accept(std::int32_t id) {
  id_ = id;
  opened_ = true;
  nghttp2_session_set_stream_user_data(native(), id, this);
}

void Http2Stream::send_fields(const HeaderBlock& fields, bool last) {
  throw_if_failed();
  const std::uint8_t flags = last ? NGHTTP2_FLAG_END_STREAM : NGHTTP2_FLAG_NONE;
  const std::int32_t new_id =
      nghttp2_submit_headers(native(), flags, id_, nullptr, fields.list().data(), fields.list().size(), this);
  if (new_id > 0) id_ = new_id;
  check_submitted(new_id);
}

Task<> Http2Stream::send_data(std::string_view data, bool last) {
  while (!opened_ && !failure_) co_await wait(limits().upstream_timeout);
  throw_if_failed();
  unsent_ = data;
  sending_data_ = true;
  const nghttp2_data_provider provider{{}, measure_data};
  check_submitted(nghttp2_submit_data(native(), last ? NGHTTP2_FLAG_END_STREAM : NGHTTP2_FLAG_NONE, id_, &provider));
  const Duration patience =
      session_.role_ == Http2Session::Role::server ? limits().idle_timeout : limits().upstream_timeout;
  while (sending_data_) {
    throw_if_failed();
    co_await wait(patience);
  }
}

Task<> Http2Stream::send_piece(Piece piece) {
  if (piece.opcode == Opcode::trailers) {
    held_trailers_ = piece.data;
  } else if (piece.opcode != Opcode::end) {
    if (!piece.data.empty()) co_await send_data(piece.data, false);
  } else {
    HeaderBlock trailers;
    trailers.add_lines(held_trailers_);
    if (trailers.list().empty()) co_return co_await send_data({}, true);
    while (!opened_ && !failure_) co_await wait(limits().upstream_timeout);
    send_fields(trailers, true);
  }
}

/// Says how many bytes the next DATA frame has. The session copies them straight from `unsent_`.
ssize_t Http2Stream::measure_data(nghttp2_session* native, std::int32_t id, std::uint8_t* /*buffer*/, std::size_t room,
                                  std::uint32_t* flags, nghttp2_data_source* /*source*/, void* /*session*/) {
  const auto* stream = static_cast<Http2Stream*>(nghttp2_session_get_stream_user_data(native, id));
  if (stream == nullptr || stream->failure_) return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
  if (stream->session_.output_.size() >= full_output) return NGHTTP2_ERR_PAUSE;
  *flags |= NGHTTP2_DATA_FLAG_NO_COPY;
  if (stream->unsent_.size() <= room) *flags |= NGHTTP2_DATA_FLAG_EOF;
  return static_cast<ssize_t>(std::min(room, stream->unsent_.size()));
}

void Http2Stream::check_submitted(int result) {
  if (result < 0) {
    reset(NGHTTP2_INTERNAL_ERROR, net::ErrorKind::protocol,
          std::string("cannot send over HTTP/2: ") + nghttp2_strerror(result));
    throw_if_failed();
  }
  session_.serialize();
}

Task<Piece> Http2Stream::next_piece(Duration timeout) {
  while (unread_.empty() && !peer_ended_) {
    throw_if_failed();
    co_await wait(timeout);
  }
  if (unread_.empty()) {
    last_read_ = std::exchange(trailers_, {});
    co_return Piece{last_read_.empty() ? Opcode::end : Opcode::trailers, last_read_};
  }
  last_read_.clear();
  last_read_.swap(unread_);
  // Only now may the peer send more: a slow reader slows its own stream and no other.
  if (!peer_ended_ && !failure_) {
    nghttp2_session_consume_stream(native(), id_, last_read_.size());
    session_.serialize();
  }
  co_return Piece{Opcode::data, last_read_};
}

void Http2Stream::ignore_body() {
  ignoring_body_ = peer_ended_ = true;
  trailers_.clear();
  changed_.notify();
  if (unread_.empty()) return;
  nghttp2_session_consume_stream(native(), id_, std::exchange(unread_, {}).size());
  session_.serialize();
}

Task<> Http2Stream::wait(Duration timeout) {
  net::Watchdog watchdog([this] { reset(NGHTTP2_CANCEL, net::ErrorKind::timed_out, "the HTTP/2 stream timed out"); });
  watchdog.arm(timeout);
  co_await changed_.wait();
}

void Http2Stream::reset(std::uint32_t code, net::ErrorKind kind, const std::string& reason) {
  fail(kind, reason);
  if (id_ < 0 || closed_) return;
  nghttp2_submit_rst_stream(native(), NGHTTP2_FLAG_NONE, id_, code);
  session_.serialize();
}

void Http2Stream::fail(net::ErrorKind kind, const std::string& reason) {
  if (!failure_) failure_.emplace(kind, session_.socket_.side(), reason);
  changed_.notify();
}

void Http2Stream::throw_if_failed() const {
  if (!failure_) return;
  if (opened_ && !refused_) throw net::NetError(*failure_);
  net::NetError declined = failure_->as_unreachable(failure_->what());
  declined.remedy = net::Remedy::resend;
  throw net::NetError(declined);
}

bool Http2Stream::fields_oversized() const {
  return field_bytes_ > limits().header_bytes || field_count_ > limits().header_count;
}

void Http2Stream::take_field(std::string_view name, std::string_view value) {
  field_bytes_ += name.size() + value.size() + std::string_view(": \r\n").size();
  field_count_ += name.starts_with(':') ? 0 : 1;
  if (fields_oversized()) return;
  if (!in_body_) {
    on_field(name, value);
  } else if (!ignoring_body_) {
    trailers_.append(name).append(": ").append(value).append("\r\n");
  }
}

void Http2Stream::take_end_of_fields() {
  if (!in_body_) {
    in_body_ = on_head(fields_oversized());
  } else if (fields_oversized()) {
    fail(net::ErrorKind::protocol, "the trailers are too large; raise limits.header_bytes or limits.header_count");
    nghttp2_submit_rst_stream(native(), NGHTTP2_FLAG_NONE, id_, NGHTTP2_ENHANCE_YOUR_CALM);
  }
  field_bytes_ = field_count_ = 0;
}

void Http2Stream::take_data(std::string_view data) {
  if (ignoring_body_) {
    nghttp2_session_consume_stream(native(), id_, data.size());
    return;
  }
  unread_ += data;
  changed_.notify();
}

void Http2Stream::take_reset(std::uint32_t code) {
  const bool had_failed = failed();
  take_close(code);
  if (failure_ && !had_failed) failure_->reset_code = code;
}

void Http2Stream::take_close(std::uint32_t code) {
  closed_ = true;
  refused_ = code == NGHTTP2_REFUSED_STREAM && !in_body_;
  if (code == NGHTTP2_NO_ERROR && sent_end_ && peer_ended_) return;
  fail(net::ErrorKind::reset, std::string("the HTTP/2 stream was reset with ") + nghttp2_http2_strerror(code));
}

}  // namespace ouli::http2
