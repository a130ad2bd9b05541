#include "proxy/tls/interceptor.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/tls/session.hpp"

namespace ouli::tls {
namespace {

constexpr std::string_view offered_protocols = "\x02h2\x08http/1.1";

/// What the callbacks of one handshake share.
struct Greeting {
  std::string fallback_host;
  Authority::Chain chain = Authority::Chain::leaf_alone;
};

Greeting& greeting_of(SSL* ssl) { return *static_cast<Greeting*>(SSL_get_app_data(ssl)); }

template <typename Test>
bool any_code(const unsigned char* bytes, std::size_t size, Test test) {
  for (std::size_t at = 0; at + 1 < size; at += 2) {
    if (test(bytes[at] << 8 | bytes[at + 1])) return true;
  }
  return false;
}

/// Chromium can be told to trust a key, but only one that is in the chain which it is sent. It is known by the
/// reserved codes of RFC 8701 among its ciphers. Other clients would only spend time on parsing the root.
bool may_be_chromium(SSL* ssl) {
  const unsigned char* ciphers = nullptr;
  const std::size_t size = SSL_client_hello_get0_ciphers(ssl, &ciphers);
  return any_code(ciphers, size, [](int code) { return (code & 0x0F0F) == 0x0A0A; });
}

/// OpenSSL takes whichever group the client sent a key for. P-384 and above cost each side milliseconds, which is more
/// than asking for another key does.
void prefer_fast_groups(SSL* ssl) {
  constexpr int p256 = 23;
  constexpr int x25519 = 29;
  const unsigned char* groups = nullptr;
  std::size_t size = 0;
  if (SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_supported_groups, &groups, &size) != 1 || size < 2) return;
  if (!any_code(groups + 2, size - 2, [](int code) { return code == p256 || code == x25519; })) return;
  if (SSL_set1_groups_list(ssl, "X25519:P-256") != 1) ERR_clear_error();
}

int read_hello(SSL* ssl, int*, void*) {
  if (may_be_chromium(ssl)) greeting_of(ssl).chain = Authority::Chain::with_root;
  prefer_fast_groups(ssl);
  return SSL_CLIENT_HELLO_SUCCESS;
}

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
    const Greeting& greeting = greeting_of(ssl);
    static_cast<Authority*>(authority)->certify(ssl, usable ? named.host : greeting.fallback_host, greeting.chain);
    return 1;
  } catch (const std::exception& error) {
    log::error(error.what());
    return 0;
  }
}

// Made on first use, which saves a plain HTTP run some milliseconds.
Owned<SSL_CTX> make_server_context(Authority& authority) {
  Owned<SSL_CTX> context(SSL_CTX_new(TLS_server_method()));
  if (!context) throw net::downstream_error(net::ErrorKind::cancelled, "TLS: " + take_error());
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_CIPHER_SERVER_PREFERENCE);
  SSL_CTX_set_ciphersuites(context.get(), "TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256");
  // Otherwise each handshake would verify the leaf, in search of a chain to send with it.
  SSL_CTX_set_mode(context.get(), SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_session_cache_mode(context.get(), SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context.get(), 1);
  SSL_CTX_set_client_hello_cb(context.get(), read_hello, nullptr);
  SSL_CTX_set_alpn_select_cb(context.get(), choose_protocol, nullptr);
  SSL_CTX_set_cert_cb(context.get(), choose_certificate, &authority);
  return context;
}

}  // namespace

Task<std::unique_ptr<net::Stream>> Interceptor::accept(std::unique_ptr<net::Stream> transport,
                                                       std::string_view already_read, std::string host) {
  std::call_once(made_, [this] { context_ = make_server_context(authority_); });
  Owned<SSL> ssl(SSL_new(context_.get()));
  if (!ssl) throw net::downstream_error(net::ErrorKind::cancelled, "TLS: " + take_error());
  Greeting greeting{.fallback_host = std::move(host)};
  SSL_set_app_data(ssl.get(), &greeting);
  SSL_set_accept_state(ssl.get());
  co_return co_await handshake(std::move(ssl), std::move(transport), already_read);
}

}  // namespace ouli::tls
