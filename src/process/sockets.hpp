#pragma once

#include <optional>
#include <string>
#include <string_view>

// Short exchanges on blocking sockets. After a failure, errno says why.
namespace ouli {

bool send_all(int socket, std::string_view bytes);
/// All up to the peer's close; more than 4 MiB is a failure.
std::optional<std::string> receive_all(int socket);

}  // namespace ouli
