// The calls that only Linux has. Beside these, a port needs proxy/net/local_sockets, proxy/capture and src/isolate.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

// Those that fail leave the cause in errno.
namespace ouli::platform {

/// The new socket does not block, and is closed on exec.
int accept_connection(int listener);
ssize_t send_file(int socket, int file, std::uint64_t offset, std::size_t size);
/// Does not delay the acknowledgement of what has come.
void acknowledge_now(int socket);
std::size_t unacknowledged_bytes(int socket);
/// Where BBR is the system's choice, it spaces packets out with timers, which loopback has no use for.
void forgo_pacing(int socket);
/// The event of poll() for a peer that has closed its sending side.
extern const short peer_closed;

/// A file of which a kill leaves nothing. Negative where the system cannot make one, or name it later.
int open_unnamed(const std::filesystem::path& folder);
bool give_name(int unnamed, const std::string& name);
/// Opens the file anew, also where it has no name.
std::string path_of_descriptor(int descriptor);
/// A path at which other processes can read these bytes for as long as this one lives.
std::optional<std::string> file_in_memory(const char* name, std::string_view bytes);
/// The lock belongs to the open file, not to the process, so closing another descriptor does not end it.
bool lock_file(int descriptor);
bool is_locked(int descriptor);
/// The flag of mmap() that reads all pages in at once.
extern const int map_at_once;

/// Within the affinity mask and the quota of the control group.
unsigned usable_cores();
/// Empty where it is unknown.
std::filesystem::path own_program();
/// Has this process get SIGTERM when its parent dies.
void end_with_parent();

}  // namespace ouli::platform
