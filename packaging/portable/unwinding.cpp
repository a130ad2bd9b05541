// A static program registers its unwind tables at the start, and its first exception then sorts them, for 14 ms.
// Unregistered, they are found through the table that the linker has sorted.

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the linker's names
extern "C" void __wrap___register_frame_info(const void* /*tables*/, void* /*storage*/) {}
extern "C" void* __wrap___deregister_frame_info(const void* /*tables*/) { return nullptr; }
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
