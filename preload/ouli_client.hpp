#pragma once

#include <sys/uio.h>

#include <span>

#include "preload/peer.hpp"

// The library's side of the protocol.
namespace ouli::preload {

/// Takes Ouli's address from OULI_URL, marks the process as one of its run, and remembers the proxy variables, since a
/// test may clear them.
void read_environment();
/// From now on no question is asked.
void forget_ouli();

/// Variables that count before the environment's for the calling thread. A Node worker has variables of its own.
struct ThreadVariables {
  std::array<char, 1024> text;
  std::size_t size;
};
ThreadVariables& thread_variables();

bool is_ouli(const Peer& peer);
/// Gives `pass` where Ouli does not answer. Leaves errno as it was.
Answer ask(Topic topic, const Peer& peer, std::uint64_t inode, std::span<const iovec> data = {});
/// Connects a TCP socket to Ouli, and says whom it wanted. Gives 0 or -1, as connect() does.
int enter_ouli(int socket, Topic topic, const Peer& wanted);

/// 0 where the descriptor has none.
int socket_option(int socket, int level, int name);

}  // namespace ouli::preload
