#include "proxy/server/splice.hpp"

#include <vector>

#include "proxy/net/loop.hpp"

namespace ouli {
namespace {

Task<> copy(net::Stream& from, net::Stream& to) {
  // Either side of a tunnel may be silent for as long as it likes.
  from.set_read_timeout({});
  to.set_write_timeout({});
  std::vector<char> buffer(32 << 10);
  while (true) {
    const std::size_t bytes = co_await from.read(buffer);
    if (bytes == 0) break;
    co_await to.write(std::string_view(buffer.data(), bytes));
  }
  co_await to.shutdown();
}

}  // namespace

Task<> splice(net::Stream& client, std::string_view already_read, net::Stream& origin) {
  if (!already_read.empty()) co_await origin.write(already_read);
  const std::function<void()> break_off = [&] {
    client.reset();
    origin.reset();
  };
  co_await net::both(copy(client, origin), copy(origin, client), break_off);
}

}  // namespace ouli
