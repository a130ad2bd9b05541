#pragma once

#include <memory>
#include <string>

#include "proxy/base/settings.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/net/stream.hpp"

namespace ouli::net {

class Listener {
 public:
  /// Throws Failure.
  Listener(Loop& loop, const Endpoint& endpoint);
  ~Listener();

  /// Numeric, with the port that was picked.
  const Endpoint& address() const;
  /// A descriptor for adopt(), on any loop; nothing after close(). Waits out a shortage of descriptors.
  Task<std::optional<int>> accept();
  void close();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Takes over a client's connected socket, and closes it where that fails.
std::unique_ptr<Stream> adopt(int descriptor);

struct Connected {
  std::unique_ptr<Stream> stream;
  std::string peer_ip;
  bool to_this_machine = false;
};

/// Resolves the host and tries each of its addresses. Throws NetError.
Task<Connected> connect(const Endpoint& endpoint, Duration timeout);

}  // namespace ouli::net
