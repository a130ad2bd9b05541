#include "proxy/tls/interceptor.hpp"

#include <mutex>

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/tls/session.hpp"

namespace ouli::tls {
namespace {

constexpr std::string_view offered_protocols = "\x02h2\x08http/1.1";

int choose_protocol(SSL*, const unsigned char** chosen, unsigned char* chosen_size, const unsigned char* wanted,
                    unsigned wanted_size, void*) {
  const int outcome = SSL_select_next_proto(const_cast<unsigned char**>(chosen), chosen_size,
                                            reinterpret_cast<const unsigned char*>(offered_protocols.data()),
                                            offered_protocols.size(), wanted, wanted_size);
  return outcome == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

int choose_certificate(SSL* ssl, void* authority) {
  const char* const asked = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  // The name goes into a certificate, so it must be a plain one.
  RequestHead named;
  const bool usable = asked != nullptr && assign_authority(named, asked);
  try {
    const auto* const fallback = static_cast<const std::string*>(SSL_get_app_data(ssl));
    static_cast<Authority*>(authority)->certify(ssl, usable ? named.host : *fallback);
    return 1;
  } catch (const std::exception& error) {
    log::error(error.what());
    return 0;
  }
}

}  // namespace

struct Interceptor::State {
  explicit State(Authority& given) : authority(given) {}

  // Made on first use, which saves a plain HTTP run some milliseconds.
  void make_context() {
    context.reset(SSL_CTX_new(TLS_server_method()));
    if (!context) throw net::downstream_error(net::ErrorKind::cancelled, "TLS: " + take_error());
    SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
    SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_CIPHER_SERVER_PREFERENCE);
    SSL_CTX_set_ciphersuites(context.get(),
                             "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256");
    SSL_CTX_set_session_cache_mode(context.get(), SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context.get(), 1);
    SSL_CTX_set_alpn_select_cb(context.get(), choose_protocol, nullptr);
    SSL_CTX_set_cert_cb(context.get(), choose_certificate, &authority);
  }

  Authority& authority;
  std::once_flag made;
  Owned<SSL_CTX> context;
};

Interceptor::Interceptor(Authority& authority) : state_(std::make_unique<State>(authority)) {}
Interceptor::~Interceptor() = default;

Task<std::unique_ptr<net::Stream>> Interceptor::accept(std::unique_ptr<net::Stream> transport,
                                                       std::string_view already_read, std::string host) {
  std::call_once(state_->made, &State::make_context, state_.get());
  Owned<SSL> ssl(SSL_new(state_->context.get()));
  if (!ssl) throw net::downstream_error(net::ErrorKind::cancelled, "TLS: " + take_error());
  SSL_set_app_data(ssl.get(), &host);
  SSL_set_accept_state(ssl.get());
  co_return co_await handshake(std::move(ssl), std::move(transport), already_read);
}

}  // namespace ouli::tls
