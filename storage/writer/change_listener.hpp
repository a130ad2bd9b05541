#pragma once

#include <filesystem>
#include <functional>

namespace ouli::storage {

/// Hears of each recording that this process has sealed or removed, on the thread that did so. It must not throw.
using ChangeListener = std::function<void(const std::filesystem::path& file)>;

/// Call it before any thread starts.
void listen_for_changes(ChangeListener listener);
/// Take::seal() calls it, and so must whatever removes or renames a recording.
void announce_change(const std::filesystem::path& file);

}  // namespace ouli::storage
