#pragma once

// The dynamic symbols of the process. dlsym() would need libdl before glibc 2.34, and may give a program's own stub.
namespace ouli::preload {

/// The function that a call by this name would reach without this library; null where there is none.
void* original_of(const char* name);

/// Whether the library was opened by a running program, so that the loader did not put it before the C library.
bool was_loaded_late();

/// Sends the calls of all modules, loaded now or later, to `replacement`. False where their memory may not be written.
bool redirect(const char* name, void* replacement);

}  // namespace ouli::preload
