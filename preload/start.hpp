#pragma once

extern "C" {

/// For a test plugin, whose process was running before Ouli: reads the variables again, and takes over the calls that
/// LD_PRELOAD would have given the library. False where the system forbids that.
[[gnu::visibility("default")]] bool ouli_attach();

/// For Ouli's own process, which must not wait for an answer from itself.
[[gnu::visibility("default")]] void ouli_detach();
}
