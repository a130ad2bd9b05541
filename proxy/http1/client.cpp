#include "proxy/http1/client.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/websocket/channel.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::http1 {
namespace {

bool usually_has_body(std::string_view method) { return method == "POST" || method == "PUT" || method == "PATCH"; }

std::optional<Duration> stated_idle_timeout(const Headers& headers) {
  constexpr std::uint64_t a_day = 86'400;
  const std::optional<std::string_view> value = find_header(headers, "keep-alive");
  if (!value) return std::nullopt;
  for (const std::string_view item : split_list(*value)) {
    for (const Header& parameter : parameters_of(";" + std::string(item))) {
      const std::optional<std::uint64_t> seconds = parse_unsigned(parameter.value);
      if (parameter.name == "timeout" && seconds) return std::chrono::seconds(std::min(*seconds, a_day));
    }
  }
  return std::nullopt;
}

/// Only chunks leave room for the trailers that an HTTP/2 client announces beside a length.
bool needs_chunks(const RequestHead& request) {
  return !find_header(request.headers, "content-length") ||
         (request.version == HttpVersion::http2 && find_header(request.headers, "trailer"));
}

class OriginRequest final : public Upstream {
 public:
  OriginRequest(std::unique_ptr<Link> link, KeepLink keep, const RequestHead& request, bool has_body,
                const ClientHop& hop)
      : link_(std::move(link)),
        keep_(std::move(keep)),
        request_(request),
        hop_(hop),
        has_body_(has_body),
        is_websocket_(kind_of(request) == Kind::websocket),
        sent_(!has_body) {}

  ~OriginRequest() override {
    channel_.reset();
    const bool reusable = sent_ && !cancelled_ && !upgraded_ && has_final_head_ && link_->reader.parser().done() &&
                          link_->reader.parser().keep_alive() && link_->reader.buffered().empty();
    if (reusable) keep_(std::move(link_));
  }

  Task<> start() {
    const bool chunked = has_body_ && needs_chunks(request_);
    link_->writer.begin(head(chunked), chunked);
    // While a body goes up the origin has no reason to speak.
    link_->stream->set_read_timeout(has_body_ ? Duration() : link_->limits.upstream_timeout);
    // An origin may want to see the head before the client sends a body of unknown length.
    if (chunked) co_await send_head();
  }

  Task<> send(Piece piece) override {
    if (channel_) co_return co_await channel_->send(piece);
    if (upgraded_ && sent_) co_return co_await send_unframed(piece);
    assert(has_body_);
    try {
      co_await link_->writer.send(piece, Flush::now);
    } catch (const net::NetError&) {
      link_->stream->set_read_timeout(link_->limits.upstream_timeout);
      throw;
    }
    if (piece.opcode != Opcode::end) co_return;
    sent_ = true;
    if (!upgraded_) link_->stream->set_read_timeout(link_->limits.upstream_timeout);
  }

  Task<ResponseHead> read_head() override {
    try {
      if (!has_body_) co_await send_head();
      ResponseHead head = co_await link_->read_head(request_.method);
      take(head);
      co_return head;
    } catch (net::NetError& error) {
      if (!error.timed_out() && may_retry()) error.remedy = net::Remedy::new_connection;
      throw;
    }
  }

  Task<Piece> read() override {
    if (channel_) co_return co_await channel_->read();
    if (upgraded_) co_return co_await link_->reader.read_unframed();
    try {
      co_return co_await link_->reader.read_body();
    } catch (const BadMessage& error) {
      throw net::upstream_error(net::ErrorKind::protocol, error.what());
    }
  }

  bool response_ended() const override { return !upgraded_ && link_->reader.parser().done(); }

  bool body_at_hand() const override {
    const auto remaining = link_->reader.parser().remaining();
    return remaining && *remaining <= link_->reader.buffered().size();
  }

  bool inside_piece() const override { return !link_->reader.parser().ended_chunk(); }

  bool read_by_proxy() const override { return link_->proxy_headers.has_value(); }

  void cancel() override {
    cancelled_ = true;
    link_->stream->close();
  }

 private:
  std::string head(bool chunked) const {
    constexpr std::size_t usual_other_bytes = 64;
    std::string text;
    text.reserve(request_.target.size() + fields_size(request_.headers) + usual_other_bytes);
    text.append(request_.method).append(" ");
    if (link_->proxy_headers) append_origin(text, request_);
    text.append(request_.target).append(" HTTP/1.1\r\n");
    if (is_websocket_ || chunked) {
      Headers headers = request_.headers;
      // Messages are stored and matched plain, so no extension is offered.
      if (is_websocket_) remove_header(headers, "sec-websocket-extensions");
      if (chunked) remove_header(headers, "content-length");
      append_fields(text, headers);
    } else {
      append_fields(text, request_.headers);
    }
    if (link_->proxy_headers) append_fields(text, *link_->proxy_headers);
    if (!hop_.other_upgrade.empty()) text.append("Upgrade: ").append(hop_.other_upgrade).append("\r\n");
    if (is_websocket_ || !hop_.other_upgrade.empty()) {
      text.append("Connection: Upgrade\r\n");
    } else if (hop_.takes_trailers) {
      text.append("TE: trailers\r\nConnection: TE\r\n");
    }
    if (request_.version == HttpVersion::http2) {
      if (chunked && !find_header(request_.headers, "transfer-encoding")) text.append("transfer-encoding: chunked\r\n");
      const bool lacks_length = !has_body_ && !find_header(request_.headers, "content-length");
      if (lacks_length && usually_has_body(request_.method)) text.append("content-length: 0\r\n");
    }
    text.append("\r\n");
    return text;
  }

  /// Where that fails, reading tells why: the origin may have sent an answer or a TLS alert first.
  Task<> send_head() {
    try {
      co_await link_->writer.flush();
    } catch (const net::NetError& error) {
      if (error.kind() != net::ErrorKind::reset) throw;
    }
  }

  Task<> send_unframed(Piece piece) {
    return piece.opcode == Opcode::end ? link_->stream->shutdown() : link_->stream->write(piece.data);
  }

  bool may_retry() const {
    return link_->used_before && !cancelled_ && !heard_ && link_->reader.buffered().empty() &&
           is_idempotent_method(request_.method);
  }

  void take(ResponseHead& head) {
    heard_ = true;
    link_->idle_timeout = stated_idle_timeout(head.headers);
    const bool switches_to_other = head.status == 101 && !hop_.other_upgrade.empty();
    const std::string protocol(switches_to_other ? find_header(head.headers, "upgrade").value_or("") : "");
    remove_hop_by_hop(head.headers);
    has_final_head_ = head.status >= 200 || head.status == 101;
    if (head.status != 101) return;
    upgraded_ = true;
    link_->stream->set_read_timeout({});
    if (switches_to_other) {
      link_->stream->set_write_timeout({});
      if (!protocol.empty()) set_header(head.headers, "Upgrade", protocol);
      return;
    }
    if (!is_websocket_)
      throw net::upstream_error(net::ErrorKind::protocol, "it switched protocols, and only WebSocket can be recorded");
    const std::string accept = websocket::accept_value(find_header(request_.headers, "sec-websocket-key").value_or(""));
    if (find_header(head.headers, "sec-websocket-accept") != accept) {
      throw net::upstream_error(net::ErrorKind::protocol, "its Sec-WebSocket-Accept does not fit the key");
    }
    channel_ = websocket::Channel::make(*link_->stream, websocket::Channel::Role::client, link_->reader.buffered(),
                                        link_->limits.message_bytes);
  }

  std::unique_ptr<Link> link_;
  KeepLink keep_;
  const RequestHead& request_;
  const ClientHop& hop_;
  const bool has_body_;
  const bool is_websocket_;
  bool sent_;
  bool heard_ = false;
  bool has_final_head_ = false;
  bool upgraded_ = false;
  bool cancelled_ = false;
  std::unique_ptr<websocket::Channel> channel_;
};

}  // namespace

Link::Link(std::unique_ptr<net::Stream> given, const Limits& with_limits)
    : stream(std::move(given)), limits(with_limits), reader(*stream, {}, limits), writer(*stream) {
  stream->set_write_timeout(limits.upstream_timeout);
}

Task<ResponseHead> Link::read_head(std::string_view request_method) {
  constexpr std::size_t usual_headers = 16;
  ResponseHead head;
  head.headers.reserve(usual_headers);
  try {
    while (true) {
      while (reader.buffered().starts_with("\r\n")) reader.consume(2);
      if (!reader.buffered().empty()) {
        const std::size_t length = reader.parser().response_head(reader.buffered(), head, request_method);
        reader.consume(length);
        if (length > 0) co_return head;
      }
      const bool more = co_await reader.fill_head();
      if (!more) break;
    }
  } catch (const BadMessage& error) {
    throw net::upstream_error(
        net::ErrorKind::protocol,
        std::string(error.status == 400 ? "its answer is not valid HTTP: " : "its answer is too large: ") +
            error.what());
  }
  throw net::upstream_error(net::ErrorKind::closed, reader.buffered().empty()
                                                        ? "it closed the connection without an answer"
                                                        : "it closed the connection inside the answer's headers");
}

Task<std::unique_ptr<Upstream>> open(std::unique_ptr<Link> link, KeepLink keep, const RequestHead& request,
                                     bool has_body, const ClientHop& hop) {
  auto upstream = std::make_unique<OriginRequest>(std::move(link), std::move(keep), request, has_body, hop);
  co_await upstream->start();
  co_return upstream;
}

}  // namespace ouli::http1
