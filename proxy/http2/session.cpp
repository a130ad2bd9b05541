#include "proxy/http2/session.hpp"

#include <algorithm>
#include <array>
#include <cassert>
#include <limits>

#include "proxy/http2/stream.hpp"

namespace ouli::http2 {
namespace {

/// What a peer may send on one stream ahead of its reader. An origin is further away than a client.
constexpr std::uint32_t client_window = 256 << 10;
constexpr std::uint32_t origin_window = 1 << 20;
constexpr std::int32_t connection_window = 16 << 20;
/// A peer that leaves this much unread is not listened to until it catches up.
constexpr std::size_t max_backlog = 1 << 20;
/// Closing on unread input resets the connection, and the client may lose its last frames.
constexpr auto linger = std::chrono::milliseconds(500);
constexpr auto half_closed_glance = std::chrono::milliseconds(20);

std::string_view text_of(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

std::uint32_t setting_value(std::uint64_t limit) {
  return static_cast<std::uint32_t>(std::min<std::uint64_t>(limit, std::numeric_limits<std::int32_t>::max()));
}

/// Room beyond the limit, so that a head just past it gets an answer and does not end the connection.
std::size_t largest_block(const Limits& limits) {
  return 4 * std::size_t{setting_value(limits.header_bytes)} + 4 * frame_bytes;
}

}  // namespace

struct Http2Session::Callbacks {
  Http2Session& session;

  /// Turns a member into a C callback, which no exception may pass through.
  template <auto member, typename... Arguments>
  static auto with_arguments(int (Callbacks::* /*member*/)(Arguments...)) {
    return +[](nghttp2_session* /*native*/, Arguments... arguments, void* target) {
      try {
        return (Callbacks{*static_cast<Http2Session*>(target)}.*member)(arguments...);
      } catch (const std::exception&) {
        return int{NGHTTP2_ERR_CALLBACK_FAILURE};
      }
    };
  }
  template <auto member>
  static auto callback() {
    return with_arguments<member>(member);
  }

  Http2Stream* find(std::int32_t id) const {
    return static_cast<Http2Stream*>(nghttp2_session_get_stream_user_data(session.native_.get(), id));
  }

  int begin_headers(const nghttp2_frame* frame) {
    if (frame->hd.type != NGHTTP2_HEADERS || frame->headers.cat != NGHTTP2_HCAT_REQUEST) return 0;
    if (session.on_request(frame->hd.stream_id)) return 0;
    nghttp2_submit_rst_stream(session.native_.get(), NGHTTP2_FLAG_NONE, frame->hd.stream_id, NGHTTP2_REFUSED_STREAM);
    return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
  }

  int header(const nghttp2_frame* frame, const std::uint8_t* name, std::size_t name_size, const std::uint8_t* value,
             std::size_t value_size, std::uint8_t /*flags*/) {
    Http2Stream* stream = frame->hd.type == NGHTTP2_HEADERS ? find(frame->hd.stream_id) : nullptr;
    if (const std::string* whole = session.long_values_.restored(text_of(value, value_size))) {
      value = reinterpret_cast<const std::uint8_t*>(whole->data());
      value_size = whole->size();
      const auto is_valid = name[0] == ':' ? nghttp2_check_path : nghttp2_check_header_value;
      if (is_valid(value, value_size) == 0) return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    }
    if (stream != nullptr) stream->take_field(text_of(name, name_size), text_of(value, value_size));
    return 0;
  }

  int data(std::uint8_t /*flags*/, std::int32_t id, const std::uint8_t* bytes, std::size_t size) {
    nghttp2_session_consume_connection(session.native_.get(), size);
    if (Http2Stream* stream = find(id)) stream->take_data(text_of(bytes, size));
    return 0;
  }

  int frame_received(const nghttp2_frame* frame) {
    if (frame->hd.type == NGHTTP2_SETTINGS && !std::exchange(session.greeted_, true)) {
      session.watch_idleness();
      session.changed_.notify();
    }
    if (frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.error_code == NGHTTP2_HTTP_1_1_REQUIRED) {
      session.peer_requires_http1_ = true;
    }
    if (frame->hd.type == NGHTTP2_RST_STREAM) {
      if (Http2Stream* stream = find(frame->hd.stream_id)) stream->take_reset(frame->rst_stream.error_code);
    }
    Http2Stream* stream = message_stream(*frame);
    if (stream == nullptr) return 0;
    if (frame->hd.type == NGHTTP2_HEADERS) stream->take_end_of_fields();
    if ((frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0 && !stream->failed()) stream->peer_ended_ = true;
    stream->changed_.notify();
    return 0;
  }

  int send_data(nghttp2_frame* frame, const std::uint8_t* header, std::size_t size, nghttp2_data_source* /*source*/) {
    Http2Stream& stream = *find(frame->hd.stream_id);
    session.output_.append(text_of(header, frame_header_bytes)).append(stream.unsent_.substr(0, size));
    stream.unsent_.remove_prefix(size);
    stream.sending_data_ = !stream.unsent_.empty();
    return 0;
  }

  int frame_sent(const nghttp2_frame* frame) {
    Http2Stream* stream = message_stream(*frame);
    if (stream == nullptr) return 0;
    stream->opened_ = true;
    if ((frame->hd.flags & NGHTTP2_FLAG_END_STREAM) != 0) stream->sent_end_ = true;
    stream->changed_.notify();
    return 0;
  }

  int frame_not_sent(const nghttp2_frame* frame, int error) {
    if (Http2Stream* stream = message_stream(*frame)) {
      stream->fail(net::ErrorKind::protocol, std::string("cannot send over HTTP/2: ") + nghttp2_strerror(error));
    }
    return 0;
  }

  int stream_closed(std::int32_t id, std::uint32_t code) {
    Http2Stream* stream = find(id);
    if (stream == nullptr || stream->closed_) return 0;
    // The peer has not reset it, so nghttp2 has, for a message that breaks the protocol.
    if (code != NGHTTP2_NO_ERROR && code != NGHTTP2_REFUSED_STREAM) {
      stream->fail(net::ErrorKind::protocol, std::string("its HTTP/2 is not valid: ") + nghttp2_http2_strerror(code));
    }
    stream->take_close(code);
    return 0;
  }

  /// Null for a frame that carries no part of a message.
  Http2Stream* message_stream(const nghttp2_frame& frame) const {
    return frame.hd.type == NGHTTP2_HEADERS || frame.hd.type == NGHTTP2_DATA ? find(frame.hd.stream_id) : nullptr;
  }

  static nghttp2_session* create(Http2Session& session) {
    nghttp2_session_callbacks* table = nullptr;
    if (nghttp2_session_callbacks_new(&table) != 0) throw std::bad_alloc();
    const std::unique_ptr<nghttp2_session_callbacks, void (*)(nghttp2_session_callbacks*)> own_table(
        table, nghttp2_session_callbacks_del);
    nghttp2_session_callbacks_set_on_begin_headers_callback(table, callback<&Callbacks::begin_headers>());
    nghttp2_session_callbacks_set_on_header_callback(table, callback<&Callbacks::header>());
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(table, callback<&Callbacks::data>());
    nghttp2_session_callbacks_set_on_frame_recv_callback(table, callback<&Callbacks::frame_received>());
    nghttp2_session_callbacks_set_send_data_callback(table, callback<&Callbacks::send_data>());
    nghttp2_session_callbacks_set_on_frame_send_callback(table, callback<&Callbacks::frame_sent>());
    nghttp2_session_callbacks_set_on_frame_not_send_callback(table, callback<&Callbacks::frame_not_sent>());
    nghttp2_session_callbacks_set_on_stream_close_callback(table, callback<&Callbacks::stream_closed>());

    nghttp2_option* options = nullptr;
    if (nghttp2_option_new(&options) != 0) throw std::bad_alloc();
    const std::unique_ptr<nghttp2_option, void (*)(nghttp2_option*)> own_options(options, nghttp2_option_del);
    nghttp2_option_set_no_auto_window_update(options, 1);
    nghttp2_option_set_no_closed_streams(options, 1);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(options, 1);
    nghttp2_option_set_max_send_header_block_length(options, largest_block(session.limits_));
    nghttp2_option_set_max_continuations(options, largest_block(session.limits_) / frame_bytes);

    nghttp2_session* native = nullptr;
    const auto make = session.role_ == Role::server ? nghttp2_session_server_new2 : nghttp2_session_client_new2;
    if (make(&native, table, &session, options) != 0) throw std::bad_alloc();
    return native;
  }
};

Http2Session::Http2Session(net::Stream& socket, Role role, const Limits& limits)
    : socket_(socket),
      role_(role),
      limits_(limits),
      native_(Callbacks::create(*this), nghttp2_session_del),
      long_values_(role == Role::server ? NGHTTP2_CLIENT_MAGIC_LEN : 0, largest_block(limits)),
      watchdog_([this] { on_timeout(); }) {
  const bool server = role == Role::server;
  const nghttp2_settings_entry streams{NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, setting_value(limits.http2_streams)};
  const std::array<nghttp2_settings_entry, 3> settings = {{
      server ? streams : nghttp2_settings_entry{NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
      {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, server ? client_window : origin_window},
      {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, setting_value(limits.header_bytes)},
  }};
  nghttp2_submit_settings(native_.get(), NGHTTP2_FLAG_NONE, settings.data(), settings.size());
  nghttp2_session_set_local_window_size(native_.get(), NGHTTP2_FLAG_NONE, 0, connection_window);
  socket_.set_read_timeout({});
  socket_.set_write_timeout(server ? limits.idle_timeout : limits.upstream_timeout);
  watchdog_.arm(server ? limits.header_timeout : limits.connect_timeout);
}

Task<> Http2Session::run(std::string_view already_read) {
  const net::OnDrain on_drain([this] { go_away(); });
  serialize();
  if (net::Loop::current().draining()) go_away();
  std::function<void()> cancel = [this] { close(net::ErrorKind::reset, "the HTTP/2 connection broke"); };
  try {
    co_await net::both(read_all(already_read), write_all(), cancel);
  } catch (const std::exception& error) {
    close(net::ErrorKind::reset, error.what());
  }
}

Task<> Http2Session::read_all(std::string_view already_read) {
  receive(already_read);
  std::array<char, 2 * frame_bytes> buffer;
  for (;;) {
    while (output_.size() > max_backlog && !over_) co_await changed_.wait();
    const std::size_t size = co_await socket_.read(buffer);
    if (size == 0) break;
    receive({buffer.data(), size});
  }
  if (role_ == Role::server) co_await serve_half_closed();
  end(net::ErrorKind::closed, "the HTTP/2 connection was closed");
}

// Under TLS, a client that has left may keep its socket until it has our close_notify.
Task<> Http2Session::serve_half_closed() {
  while (!over_ && !streams_.empty() && !socket_.is_tls() && socket_.peer_listens().value_or(false)) {
    co_await net::sleep(half_closed_glance);
  }
}

Task<> Http2Session::write_all() {
  std::string writing;
  while (!output_.empty() || !over_) {
    if (output_.empty()) {
      co_await has_output_.wait();
      continue;
    }
    writing.swap(output_);
    co_await socket_.write(writing);
    writing.clear();
    changed_.notify();
    serialize();
  }
  if (role_ == Role::client) co_return socket_.close();
  watchdog_.arm(linger);
  co_await socket_.shutdown();
}

void Http2Session::receive(std::string_view bytes) {
  if (over_) return;
  while (!bytes.empty()) {
    const std::string_view part = long_values_.next(bytes);
    if (part.empty()) continue;
    block_timer_.reset();
    const auto* start = reinterpret_cast<const std::uint8_t*>(part.data());
    const ssize_t result = nghttp2_session_mem_recv(native_.get(), start, part.size());
    if (result >= 0) continue;
    return end(net::ErrorKind::protocol,
               std::string("bad HTTP/2 input: ") + nghttp2_strerror(static_cast<int>(result)));
  }
  if (long_values_.holds_block() && !block_timer_) {
    block_timer_.emplace([this] { close(net::ErrorKind::timed_out, "a head timed out"); })
        .arm(role_ == Role::server ? limits_.header_timeout : limits_.upstream_timeout);
  }
  on_received();
  serialize();
}

void Http2Session::serialize() {
  if (over_) return;
  const std::uint8_t* bytes = nullptr;
  ssize_t size = 0;
  while ((size = nghttp2_session_mem_send(native_.get(), &bytes)) > 0) {
    output_ += text_of(bytes, static_cast<std::size_t>(size));
  }
  const bool done = nghttp2_session_want_read(native_.get()) == 0 && nghttp2_session_want_write(native_.get()) == 0;
  if (size < 0 || done) end(net::ErrorKind::closed, "the HTTP/2 connection has ended");
  if (!output_.empty()) has_output_.notify();
}

void Http2Session::go_away() {
  if (over_ || std::exchange(going_away_, true)) return;
  const std::int32_t last = nghttp2_session_get_last_proc_stream_id(native_.get());
  nghttp2_submit_goaway(native_.get(), NGHTTP2_FLAG_NONE, last, NGHTTP2_NO_ERROR, nullptr, 0);
  serialize();
}

bool Http2Session::hang_up() {
  if (streams_.size() > 1) return false;
  // So that the client sends again what is on its way.
  go_away();
  end(net::ErrorKind::cancelled, "the connection was closed, as the origin's was");
  return true;
}

/// What is in the output buffer is still written.
void Http2Session::end(net::ErrorKind kind, const std::string& reason) {
  if (std::exchange(over_, true)) return;
  watchdog_.disarm();
  for (Http2Stream* stream : streams_) stream->fail(kind, reason);
  has_output_.notify();
  changed_.notify();
}

void Http2Session::close(net::ErrorKind kind, const std::string& reason) {
  end(kind, reason);
  socket_.close();
}

Task<bool> Http2Session::greeting() {
  while (!greeted_ && !over_) co_await changed_.wait();
  co_return greeted_;
}

bool Http2Session::takes_requests() const {
  assert(role_ == Role::client);
  return !over_ && !going_away_ && nghttp2_session_check_request_allowed(native_.get()) != 0;
}

bool Http2Session::has_room() const {
  assert(role_ == Role::client);
  return streams_.size() < nghttp2_session_get_remote_settings(native_.get(), NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS);
}

void Http2Session::attach(Http2Stream& stream) {
  stream.slot_ = streams_.size();
  streams_.push_back(&stream);
  if (over_) stream.fail(net::ErrorKind::closed, "the HTTP/2 connection has ended");
  watch_idleness();
}

void Http2Session::detach(Http2Stream& stream) {
  assert(streams_[stream.slot_] == &stream);
  streams_.back()->slot_ = stream.slot_;
  streams_[stream.slot_] = streams_.back();
  streams_.pop_back();
  watch_idleness();
}

void Http2Session::watch_idleness() {
  if (over_) return;
  if (streams_.empty()) {
    watchdog_.arm(limits_.idle_timeout);
  } else {
    watchdog_.disarm();
  }
}

void Http2Session::on_timeout() {
  if (greeted_ && !over_ && !going_away_) return go_away();
  close(net::ErrorKind::timed_out, "the HTTP/2 connection timed out");
}

}  // namespace ouli::http2
