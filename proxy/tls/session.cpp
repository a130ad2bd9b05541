#include "proxy/tls/session.hpp"

#include "proxy/base/text.hpp"
#include "proxy/net/loop.hpp"

namespace ouli::tls {
namespace {

constexpr std::size_t record_bytes = 16 << 10;
constexpr std::size_t input_bytes = 2 * record_bytes;
/// Several records go out in one system call.
constexpr std::size_t bytes_per_flush = 128 << 10;

/// OpenSSL reads from and writes to two buffers, and the tasks move those to and from the transport.
class TlsStream final : public net::Stream {
 public:
  TlsStream(Owned<SSL> ssl, std::unique_ptr<net::Stream> transport, std::string_view already_read)
      : ssl_(std::move(ssl)), transport_(std::move(transport)), unread_(already_read) {
    BIO* const bio = BIO_new(buffer_method());
    if (bio == nullptr) throw std::bad_alloc();
    BIO_set_data(bio, this);
    BIO_set_init(bio, 1);
    SSL_set_bio(ssl_.get(), bio, bio);
  }

  Task<> handshake() {
    ERR_clear_error();
    while (true) {
      const int status = SSL_get_error(ssl_.get(), SSL_do_handshake(ssl_.get()));
      const bool failed = status != SSL_ERROR_NONE && status != SSL_ERROR_WANT_READ;
      const std::string cause = failed ? handshake_failure() : std::string();
      try {
        co_await flush();
      } catch (const net::NetError&) {
        if (!failed) throw;
      }
      if (failed) throw net::NetError(net::ErrorKind::protocol, side(), cause);
      if (status == SSL_ERROR_NONE) break;
      unread_ = {input_.get(), co_await transport_->read(input())};
      if (unread_.empty())
        throw net::NetError(net::ErrorKind::closed, side(), "the connection closed during the handshake");
    }
    keep_unread();
  }

  Task<std::size_t> read(std::span<char> buffer) override {
    while (true) {
      if (const std::size_t size = decrypt(buffer); size > 0 || peer_finished_) co_return size;
      if (!output_.empty() && !flushing_) co_await flush();
      const std::size_t size = co_await transport_->read(input());
      // Many servers close without a close_notify; HTTP's own framing tells whether that cut something short.
      if (size == 0) co_return 0;
      unread_ = {input_.get(), size};
    }
  }

  Task<> write(std::span<const std::string_view> parts) override {
    for (std::string_view part : parts) {
      while (!part.empty()) {
        encrypt_some(part);
        if (output_.size() >= bytes_per_flush) co_await flush();
      }
    }
    encrypt_gathered();
    co_await flush();
  }

  Task<> shutdown() override {
    if (SSL_shutdown(ssl_.get()) < 0) ERR_clear_error();
    co_await flush();
    co_await transport_->shutdown();
  }

  net::Side side() const override { return transport_->side(); }
  void set_read_timeout(std::chrono::nanoseconds timeout) override { transport_->set_read_timeout(timeout); }
  void set_write_timeout(std::chrono::nanoseconds timeout) override { transport_->set_write_timeout(timeout); }
  void interrupt_read() override { transport_->interrupt_read(); }
  void close() override { transport_->close(); }
  void reset() override { transport_->reset(); }
  void reset_unless_shut_down() override { transport_->reset_unless_shut_down(); }
  bool peer_closed() const override { return peer_finished_ || transport_->peer_closed(); }
  std::optional<bool> peer_listens() const override { return transport_->peer_listens(); }
  std::string peer_identity() override { return transport_->peer_identity(); }
  bool broken() const override { return transport_->broken(); }
  std::size_t unacknowledged() const override { return transport_->unacknowledged(); }
  bool is_tls() const override { return true; }
  bool quiet() const override { return !peer_finished_ && !has_input() && transport_->quiet(); }

  std::string_view server_name() const override {
    const char* const name = SSL_get_servername(ssl_.get(), TLSEXT_NAMETYPE_host_name);
    return name != nullptr ? name : "";
  }

 private:
  static BIO_METHOD* buffer_method() {
    static BIO_METHOD* const method = [] {
      BIO_METHOD* const made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "ouli buffers");
      BIO_meth_set_write_ex(made, take_output);
      BIO_meth_set_read_ex(made, give_input);
      BIO_meth_set_ctrl(made, [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
      return made;
    }();
    return method;
  }

  static int take_output(BIO* bio, const char* bytes, std::size_t size, std::size_t* taken) {
    static_cast<TlsStream*>(BIO_get_data(bio))->output_.append(bytes, size);
    *taken = size;
    return 1;
  }

  static int give_input(BIO* bio, char* buffer, std::size_t size, std::size_t* given) {
    std::string_view& unread = static_cast<TlsStream*>(BIO_get_data(bio))->unread_;
    *given = unread.copy(buffer, size);
    unread.remove_prefix(*given);
    BIO_clear_retry_flags(bio);
    if (*given == 0) BIO_set_retry_read(bio);
    return *given > 0 ? 1 : 0;
  }

  std::span<char> input() { return {input_.get(), input_bytes}; }
  bool has_input() const { return !unread_.empty() || SSL_pending(ssl_.get()) > 0; }

  /// The caller's `already_read` does not outlive the handshake.
  void keep_unread() {
    early_ = unread_;
    unread_ = early_;
  }

  std::string handshake_failure() {
    const std::string cause = take_error();
    const long verdict = SSL_get_verify_result(ssl_.get());
    const bool verifies = SSL_get_verify_mode(ssl_.get()) != SSL_VERIFY_NONE;
    return verifies && verdict != X509_V_OK ? cause + ": " + X509_verify_cert_error_string(verdict) : cause;
  }

  /// Bytes that came before an error are given first.
  std::size_t decrypt(std::span<char> buffer) {
    std::size_t total = 0;
    while (total < buffer.size() && has_input() && !peer_finished_ && failure_.empty()) {
      std::size_t size = 0;
      const int result = SSL_read_ex(ssl_.get(), buffer.data() + total, buffer.size() - total, &size);
      total += size;
      if (result == 1) continue;
      const int status = SSL_get_error(ssl_.get(), result);
      peer_finished_ = status == SSL_ERROR_ZERO_RETURN;
      if (status != SSL_ERROR_WANT_READ && !peer_finished_) failure_ = "TLS: " + take_error();
    }
    if (total == 0 && !failure_.empty()) throw net::NetError(net::ErrorKind::protocol, side(), failure_);
    return total;
  }

  /// Small parts are gathered into full records; whole records are encrypted from where they lie.
  void encrypt_some(std::string_view& part) {
    if (gathered_.empty() && part.size() >= record_bytes) return encrypt(take_front(part, record_bytes));
    gathered_ += take_front(part, record_bytes - gathered_.size());
    if (gathered_.size() == record_bytes) encrypt_gathered();
  }

  void encrypt_gathered() {
    if (!gathered_.empty()) encrypt(gathered_);
    gathered_.clear();
  }

  void encrypt(std::string_view bytes) {
    std::size_t written = 0;
    if (SSL_write_ex(ssl_.get(), bytes.data(), bytes.size(), &written) != 1)
      throw net::NetError(net::ErrorKind::protocol, side(), "TLS: " + take_error());
  }

  // A read may have something to send too, so two tasks can get here.
  Task<> flush() {
    while (flushing_) co_await flushed_.wait();
    const net::Busy busy(flushing_, flushed_);
    while (!output_.empty()) {
      sending_.swap(output_);
      const std::string_view bytes = sending_;
      co_await transport_->write(std::span(&bytes, 1));
      sending_.clear();
    }
    output_.swap(sending_);
  }

  Owned<SSL> ssl_;
  std::unique_ptr<net::Stream> transport_;
  std::unique_ptr<char[]> input_ = std::make_unique_for_overwrite<char[]>(input_bytes);
  std::string early_;
  std::string_view unread_;
  std::string gathered_;
  std::string output_;
  std::string sending_;
  std::string failure_;
  net::Signal flushed_;
  bool flushing_ = false;
  bool peer_finished_ = false;
};

}  // namespace

Task<std::unique_ptr<net::Stream>> handshake(Owned<SSL> ssl, std::unique_ptr<net::Stream> transport,
                                             std::string_view already_read) {
  auto session = std::make_unique<TlsStream>(std::move(ssl), std::move(transport), already_read);
  co_await session->handshake();
  co_return session;
}

bool agreed_on_http2(const SSL& ssl) {
  const unsigned char* name = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(&ssl, &name, &size);
  return std::string_view(reinterpret_cast<const char*>(name), size) == "h2";
}

}  // namespace ouli::tls
