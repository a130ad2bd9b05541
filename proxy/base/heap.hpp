#pragma once

// glibc keeps what a thread has freed for that thread. Sealing or searching a large recording needs megabytes for a
// moment, on any worker, and a daemon would come to hold them once for each.
namespace ouli {

/// Has each large block go back to the system when it is freed. Call it before any thread starts.
void give_large_blocks_back();

/// Gives back the pages of the small blocks that were freed. Briefly holds up other threads' allocations.
void trim_heap();

}  // namespace ouli
