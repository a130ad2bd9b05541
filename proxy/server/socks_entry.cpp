#include "proxy/server/socks_entry.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/control/access.hpp"
#include "proxy/net/resolver.hpp"
#include "proxy/upstream/socks5.hpp"

namespace ouli {
namespace {

enum class SocksReply : char { succeeded = 0, bad_command = 7, bad_address = 8 };

Task<> send_pair(net::Stream& client, char first, char second) {
  const std::string bytes{first, second};
  co_await client.write(bytes);
}

Task<> send_reply(net::Stream& client, SocksReply reply) {
  // Bound to 0.0.0.0:0, since nothing is dialled yet.
  const std::string bytes{socks5::version, static_cast<char>(reply), 0, 1, 0, 0, 0, 0, 0, 0};
  co_await client.write(bytes);
}

/// The credentials, which may be empty. Nothing where they will not do.
Task<std::optional<std::string>> authenticate(net::Stream& client, socks5::SocksFieldReader& reader,
                                              const std::string& token) {
  constexpr const char* refusal = "auth: the token is missing or wrong; give it as the SOCKS5 password";
  co_await reader.bytes(1);
  const std::string methods = co_await reader.counted();
  if (methods.find(socks5::with_password) == std::string::npos) {
    const bool is_welcome = token.empty() && methods.find(socks5::without_password) != std::string::npos;
    co_await send_pair(client, socks5::version, is_welcome ? socks5::without_password : socks5::no_method_fits);
    if (is_welcome) co_return std::string();
    log::warn(token.empty() ? "a SOCKS5 client offered neither a password nor to go without one" : refusal);
    co_return std::nullopt;
  }
  co_await send_pair(client, socks5::version, socks5::with_password);
  co_await reader.bytes(1);
  const std::string user = co_await reader.counted();
  const std::string password = co_await reader.counted();
  const bool is_welcome = token.empty() || control::token_matches(password, token);
  co_await send_pair(client, socks5::password_version, is_welcome ? 0 : 1);
  // Java offers its user's login name unasked, with no password. That names no recording.
  if (is_welcome) co_return password.empty() ? std::string() : basic_credentials(user, token);
  log::warn(refusal);
  co_return std::nullopt;
}

}  // namespace

Task<std::optional<ClientEntry>> enter_by_socks(net::Stream& client, std::string& unread, const std::string& token) {
  socks5::SocksFieldReader reader(client, unread);
  const std::optional<std::string> credentials = co_await authenticate(client, reader, token);
  if (!credentials) co_return std::nullopt;

  const std::string head = co_await reader.bytes(3);
  const std::optional<Endpoint> asked = co_await reader.endpoint();
  RequestHead checked;
  SocksReply reply = SocksReply::succeeded;
  if (head[0] != socks5::version || head[1] != socks5::connect_command) {
    reply = SocksReply::bad_command;
  } else if (!asked || !assign_authority(checked, host_and_port(asked->host, asked->port))) {
    reply = SocksReply::bad_address;
  }
  co_await send_reply(client, reply);
  if (reply != SocksReply::succeeded) {
    log::warn("a SOCKS5 client asked for something other than a TCP connection to a valid host and port");
    co_return std::nullopt;
  }
  ClientEntry entry{.destination = {checked.host, checked.port}, .proxy_authorization = *credentials};
  if (net::is_ip_address(checked.host)) entry.address = checked.host;
  co_return entry;
}

}  // namespace ouli
