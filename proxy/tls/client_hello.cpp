#include "proxy/tls/client_hello.hpp"

#include "proxy/base/text.hpp"
#include "proxy/tls/openssl.hpp"

namespace ouli::tls {
namespace {

/// Without its first `skipped` bytes.
std::string_view hello_extension(SSL* ssl, unsigned type, std::size_t skipped) {
  const unsigned char* bytes = nullptr;
  std::size_t size = 0;
  if (SSL_client_hello_get0_ext(ssl, type, &bytes, &size) != 1 || size < skipped) return {};
  return {reinterpret_cast<const char*>(bytes) + skipped, size - skipped};
}

int keep_hello(SSL* ssl, int*, void*) {
  ClientHello& hello = *static_cast<ClientHello*>(SSL_get_app_data(ssl));
  hello.state = ClientHello::State::whole;
  // The list's length, the name's type and its length come first; a list holds one name (RFC 6066).
  hello.server_name = hello_extension(ssl, TLSEXT_TYPE_server_name, 5);
  for (std::string_view list = hello_extension(ssl, TLSEXT_TYPE_application_layer_protocol_negotiation, 2);
       !list.empty();) {
    const std::size_t size = static_cast<unsigned char>(list.front());
    hello.protocols.emplace_back(take_front(list, size + 1).substr(1));
  }
  return SSL_CLIENT_HELLO_RETRY;
}

}  // namespace

ClientHello read_client_hello(std::string_view bytes) {
  static SSL_CTX* const context = [] {
    SSL_CTX* const made = SSL_CTX_new(TLS_server_method());
    if (made != nullptr) SSL_CTX_set_client_hello_cb(made, keep_hello, nullptr);
    return made;
  }();
  ClientHello hello{.state = ClientHello::State::invalid};
  if (const Owned<SSL> ssl{SSL_new(context)}) {
    BIO* const input = BIO_new_mem_buf(bytes.data(), static_cast<int>(bytes.size()));
    BIO_set_mem_eof_return(input, -1);
    SSL_set_bio(ssl.get(), input, BIO_new(BIO_s_null()));
    SSL_set_app_data(ssl.get(), &hello);
    ERR_clear_error();
    if (SSL_get_error(ssl.get(), SSL_accept(ssl.get())) == SSL_ERROR_WANT_READ)
      hello.state = ClientHello::State::partial;
  }
  ERR_clear_error();
  return hello;
}

}  // namespace ouli::tls
