#include "proxy/server/library_entry.hpp"

#include <cstring>

#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/control/access.hpp"
#include "proxy/upstream/socks5.hpp"

namespace ouli {
namespace {

using capture::Route;
using capture::Router;
using preload::Topic;

Strings addresses_in(std::string_view bytes) {
  Strings addresses;
  for (net::IpBytes address{}; bytes.size() >= address.size(); bytes.remove_prefix(address.size())) {
    std::memcpy(address.data(), bytes.data(), address.size());
    addresses.push_back(net::ip_text(address));
  }
  return addresses;
}

Task<Router::Decision> decide(Router& router, Topic topic, const Endpoint& dialled, std::string_view data,
                              const capture::Client& client) {
  Router::Decision decision;
  if (topic == Topic::connect) co_return co_await router.on_connect(dialled, client);
  if (topic == Topic::datagram) decision.address = co_await router.real_address_of(dialled.host);
  if (topic == Topic::first_write) decision.route = router.on_first_write(dialled, data, client);
  const std::size_t name_end = data.find('\0');
  if ((topic != Topic::lookup && topic != Topic::looked_up) || name_end == std::string_view::npos) co_return decision;
  const std::string name = to_lower(data.substr(0, name_end));
  if (topic == Topic::lookup) co_return co_await router.on_lookup(name, client);
  co_return router.on_looked_up(name, addresses_in(data.substr(name_end + 1)), client);
}

}  // namespace

Task<std::optional<LibraryArrival>> enter_by_library(net::Stream& client, std::string& unread, Router& router,
                                                     capture::BypassWatch* watch) {
  socks5::SocksFieldReader reader(client, unread);
  preload::Question question;
  const std::string head = co_await reader.bytes(sizeof question);
  std::memcpy(&question, head.data(), sizeof question);
  if (question.mark != preload::magic || question.variables_size > preload::most_variables ||
      question.data_size > preload::most_data) {
    log::warn("a client began like the preloaded library, but not as that of this version of Ouli does");
    co_return std::nullopt;
  }
  const std::string variables = co_await reader.bytes(question.variables_size);
  const std::string data = co_await reader.bytes(question.data_size);
  capture::Client asker = router.client_of(variables);

  const std::string& token = router.engine().policy().settings.token;
  const bool is_admitted = token.empty() || control::token_matches(asker.token, token);
  if (is_admitted) router.note_run();

  LibraryArrival arrival;
  if (question.topic == Topic::enter_proxy) {
    arrival.wants_proxy = true;
    arrival.entry.clock_skew = asker.clock_skew;
    if (!asker.recording.empty()) arrival.entry.proxy_authorization = basic_credentials(asker.recording, asker.token);
    co_return arrival;
  }
  if (!is_admitted) {
    log::warn("auth: the token is missing or wrong in a client's https_proxy, so its connections are not captured");
    co_return std::nullopt;
  }
  const Endpoint dialled{capture::without_wildcard(net::ip_text(question.address)), question.port};
  if (question.topic == Topic::enter) {
    arrival.entry = co_await router.entry_for(dialled, asker);
    co_return arrival;
  }

  asker.is_remote = router.sees_sockets() && !client.peer_listens().has_value();
  const Router::Decision decision = co_await decide(router, question.topic, dialled, data, asker);
  if (watch != nullptr && question.inode != 0 && decision.route != Route::watch) watch->allow(question.inode);
  const preload::Answer answer{.route = decision.route, .address = net::ip_bytes(decision.address)};
  co_await client.write(std::string_view(reinterpret_cast<const char*>(&answer), sizeof answer));
  co_return std::nullopt;
}

}  // namespace ouli
