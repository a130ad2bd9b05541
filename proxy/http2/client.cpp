#include "proxy/http2/client.hpp"

#include <deque>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/http2/stream.hpp"

namespace ouli::http2 {
namespace {

constexpr std::size_t max_interim_heads = 64;

struct OriginConnection {
  OriginConnection(std::unique_ptr<net::Stream> stream, const Limits& limits)
      : socket(std::move(stream)), session(*socket, Http2Session::Role::client, limits) {}

  std::unique_ptr<net::Stream> socket;
  Http2Session session;
};

/// A base of OriginStream, so that the connection outlives the Http2Stream base.
struct ClientOwner {
  std::shared_ptr<Client> client;
};

class OriginStream final : public Upstream, ClientOwner, Http2Stream {
 public:
  OriginStream(std::shared_ptr<Client> owner, Http2Session& session, const RequestHead& request, bool has_body,
               const ClientHop& hop, bool is_lent)
      : ClientOwner{std::move(owner)},
        Http2Stream(session),
        method_(request.method),
        grpc_(kind_of(request) == Kind::grpc),
        may_retry_(is_lent && is_idempotent_method(request.method)) {
    const std::string named = authority_of(request);
    HeaderBlock fields;
    fields.add(":method", request.method);
    fields.add(":scheme", request.scheme);
    fields.add(":authority", find_header(request.headers, "host").value_or(named));
    fields.add(":path", request.target);
    fields.add_headers(request.headers);
    if (grpc_ || hop.takes_trailers) fields.add("te", "trailers");
    // Otherwise read_head() tells what became of the connection.
    if (!failed()) send_fields(fields, !has_body);
  }

  Task<> send(Piece piece) override {
    try {
      co_await send_piece(piece);
    } catch (const net::NetError&) {
      // An origin that has answered in full may decline the rest of the request.
      if (!peer_ended() || cancelled_) throw;
    }
  }

  Task<ResponseHead> read_head() override {
    while (heads_.empty() || cancelled_) {
      if (oversized_) {
        reset(NGHTTP2_CANCEL, net::ErrorKind::protocol,
              "the response's headers are too large; raise limits.header_bytes or "
              "limits.header_count");
      }
      throw_with_remedy();
      co_await wait(limits().upstream_timeout);
    }
    may_retry_ = false;
    ResponseHead head = std::move(heads_.front());
    heads_.pop_front();
    head.reason = reason_phrase(head.status);
    remove_hop_by_hop(head.headers);
    if (response_has_body(method_, head.status)) {
      bytes_due_ = content_length(head.headers);
      if (!bytes_due_) head.headers.push_back({"transfer-encoding", "chunked"});
    }
    if (head.status >= 200) co_await await_end_of_full_body();
    co_return head;
  }

  Task<Piece> read() override {
    if (cancelled_) throw_if_failed();
    const Duration timeout = grpc_ ? Duration::zero() : limits().upstream_timeout;
    const Piece piece = co_await next_piece(timeout);
    if (piece.opcode == Opcode::data && bytes_due_) {
      *bytes_due_ -= piece.data.size();
      co_await await_end_of_full_body();
    }
    co_return piece;
  }

  bool response_ended() const override { return all_read(); }

  void cancel() override { cancel_with(NGHTTP2_CANCEL); }

  void cancel_with(std::uint32_t code) override {
    cancelled_ = true;
    reset(code, net::ErrorKind::cancelled, "the request was cancelled");
  }

 private:
  void throw_with_remedy() const {
    try {
      throw_if_failed();
    } catch (net::NetError& error) {
      const bool is_lost = error.kind() == net::ErrorKind::closed || error.kind() == net::ErrorKind::reset;
      if (!grpc_ && (error.reset_code == NGHTTP2_HTTP_1_1_REQUIRED || session().peer_requires_http1())) {
        error.remedy = net::Remedy::http1;
      } else if (may_retry_ && is_lost && !error.reset_code) {
        error.remedy = net::Remedy::new_connection;
      }
      throw;
    }
  }

  /// An HTTP/1.1 client takes the last byte of a counted body for the end, so by then the end must be known.
  Task<> await_end_of_full_body() {
    while (bytes_due_ == 0 && !peer_ended() && !failed()) co_await wait(limits().upstream_timeout);
  }

  void on_field(std::string_view name, std::string_view value) override {
    if (name == ":status") {
      arriving_.status = static_cast<std::uint16_t>(parse_unsigned(value).value_or(0));
    } else {
      arriving_.headers.push_back({std::string(name), std::string(trim(value))});
    }
  }

  bool on_head(bool oversized) override {
    ResponseHead head = std::exchange(arriving_, {});
    const bool is_final = head.status >= 200;
    oversized_ = oversized_ || oversized;
    if (!oversized_ && (is_final || heads_.size() < max_interim_heads)) heads_.push_back(std::move(head));
    return is_final;
  }

  std::string method_;
  bool grpc_;
  bool may_retry_;
  ResponseHead arriving_;
  std::deque<ResponseHead> heads_;
  std::optional<std::uint64_t> bytes_due_;
  bool oversized_ = false;
  bool cancelled_ = false;
};

/// The task that reads and writes has a share in the connection too, and ends after this is gone.
class Handle final : public Client, public std::enable_shared_from_this<Handle> {
 public:
  explicit Handle(std::shared_ptr<OriginConnection> connection) : connection_(std::move(connection)) {}
  ~Handle() override { connection_->session.go_away(); }

  bool alive() const override { return connection_->session.takes_requests(); }
  bool has_room() const override { return connection_->session.has_room(); }
  std::unique_ptr<Upstream> open(const RequestHead& request, bool has_body, const ClientHop& hop) override {
    return std::make_unique<OriginStream>(shared_from_this(), connection_->session, request, has_body, hop,
                                          std::exchange(used_before_, true));
  }

 private:
  std::shared_ptr<OriginConnection> connection_;
  bool used_before_ = false;
};

Task<> keep_running(std::shared_ptr<OriginConnection> connection) { co_await connection->session.run({}); }

}  // namespace

Task<std::shared_ptr<Client>> Client::start(std::unique_ptr<net::Stream> stream, const Limits& limits) {
  auto connection = std::make_shared<OriginConnection>(std::move(stream), limits);
  net::spawn(keep_running(connection));
  const bool greeted = co_await connection->session.greeting();
  if (!greeted) co_return nullptr;
  co_return std::make_shared<Handle>(std::move(connection));
}

}  // namespace ouli::http2
