#include "proxy/tls/connector.hpp"

#include <openssl/x509v3.h>

#include <atomic>
#include <cassert>
#include <cstdlib>
#include <map>

#include "proxy/net/loop.hpp"
#include "proxy/net/resolver.hpp"
#include "proxy/tls/session.hpp"
#include "proxy/tls/system_roots.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/mutex.hpp"

namespace ouli::tls {
namespace {

void require(int result, const std::string& what, const std::string& file) {
  if (result != 1) throw Failure(ErrorCode::invalid, "cannot use " + what + " " + file + ": " + take_error());
}

Owned<SSL_CTX> make_context(const Settings& settings) {
  Owned<SSL_CTX> context(SSL_CTX_new(TLS_client_method()));
  if (!context) throw Failure(ErrorCode::io, "cannot set up TLS: " + take_error());
  SSL_CTX_set_verify(context.get(), settings.insecure_upstream ? SSL_VERIFY_NONE : SSL_VERIFY_PEER, nullptr);
  // So that --upstream-ca may name an intermediate, or the origin's own certificate.
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context.get()), X509_V_FLAG_PARTIAL_CHAIN);
  // An origin may ask for a certificate only once it has seen the path.
  SSL_CTX_set_post_handshake_auth(context.get(), 1);
  SSL_CTX_set_default_passwd_cb(context.get(), no_passphrase);
  return context;
}

void trust_system_roots(SSL_CTX& context) {
  SSL_CTX_set_default_verify_paths(&context);
  const std::string file = system_roots_file();
  const bool is_loaded =
      std::getenv(X509_get_default_cert_file_env()) != nullptr || file == X509_get_default_cert_file();
  if (!is_loaded && !file.empty()) SSL_CTX_load_verify_file(&context, file.c_str());
}

void load_identity(SSL_CTX& context, const Rule& rule) {
  const std::string& key_file = rule.client_key.empty() ? rule.client_cert : rule.client_key;
  require(SSL_CTX_use_certificate_chain_file(&context, rule.client_cert.c_str()), "client_cert", rule.client_cert);
  require(SSL_CTX_use_PrivateKey_file(&context, key_file.c_str(), SSL_FILETYPE_PEM), "client_key", key_file);
  require(SSL_CTX_check_private_key(&context), "client_key", key_file);
}

void name_peer(SSL& ssl, std::string host) {
  if (net::is_ip_address(host)) {
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(&ssl), host.c_str()) == 1) return;
  } else {
    if (host.ends_with('.')) host.pop_back();
    if (SSL_set_tlsext_host_name(&ssl, host.data()) == 1 && SSL_set1_host(&ssl, host.c_str()) == 1) return;
  }
  throw net::upstream_error(net::ErrorKind::unreachable, take_error());
}

}  // namespace

struct Connector::State {
  explicit State(const Settings& given) : settings(given) {}

  void make_contexts() OULI_REQUIRES(mutex) {
    decltype(contexts) made;
    SSL_CTX* const plain = (made[nullptr] = make_context(settings)).get();
    if (!settings.upstream_ca.empty()) {
      require(SSL_CTX_load_verify_file(plain, settings.upstream_ca.c_str()), "--upstream-ca", settings.upstream_ca);
    }
    for (const Rule& rule : settings.rules) {
      if (rule.client_cert.empty()) continue;
      SSL_CTX* const context = (made[&rule] = make_context(settings)).get();
      SSL_CTX_set1_cert_store(context, SSL_CTX_get_cert_store(plain));
      load_identity(*context, rule);
    }
    contexts = std::move(made);
  }

  // Reading the system's roots takes tens of milliseconds, so it waits for the first origin that needs them.
  void prepare() {
    const MutexLock lock(mutex);
    if (ready) return;
    if (contexts.empty()) make_contexts();
    if (!settings.insecure_upstream) trust_system_roots(*contexts.at(nullptr));
    ERR_clear_error();
    ready = true;
  }

  SSL_CTX* context_for(const Rule* identity) {
    // So the lock is not held for long, and an event loop may take it.
    assert(ready);
    const MutexLock lock(mutex);
    return contexts.at(identity).get();
  }

  const Settings& settings;
  Mutex mutex;
  std::atomic<bool> ready = false;
  std::map<const Rule*, Owned<SSL_CTX>> contexts OULI_GUARDED_BY(mutex);
};

Connector::Connector(const Settings& settings) : state_(std::make_unique<State>(settings)) {
  bool names_files = !settings.upstream_ca.empty();
  for (const Rule& rule : settings.rules) names_files = names_files || !rule.client_cert.empty();
  State& state = *state_;
  const MutexLock lock(state.mutex);
  if (names_files && settings.mode != Mode::replay) state.make_contexts();
}

Connector::~Connector() = default;

Task<> Connector::prepare() {
  if (state_->ready) co_return;
  const std::function<void()> work = [this] { state_->prepare(); };
  try {
    co_await net::offload(work);
  } catch (const Failure& failure) {
    throw net::upstream_error(net::ErrorKind::unreachable, failure.what());
  }
}

Task<Connector::Secured> Connector::connect(std::unique_ptr<net::Stream> transport, std::string host,
                                            const Rule* identity, bool want_http2) {
  co_await prepare();
  Owned<SSL> ssl(SSL_new(state_->context_for(identity)));
  if (!ssl) throw net::upstream_error(net::ErrorKind::unreachable, take_error());
  name_peer(*ssl, std::move(host));
  const std::string_view protocols = want_http2 ? "\x02h2\x08http/1.1" : "\x08http/1.1";
  SSL_set_alpn_protos(ssl.get(), reinterpret_cast<const unsigned char*>(protocols.data()), protocols.size());
  SSL_set_connect_state(ssl.get());

  const SSL& session = *ssl;
  Secured secured;
  secured.stream = co_await handshake(std::move(ssl), std::move(transport), std::string_view());
  secured.http2 = agreed_on_http2(session);
  co_return secured;
}

}  // namespace ouli::tls
