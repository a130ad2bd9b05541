// How the takes beside a recording and its file are read as one.
#pragma once

#include "storage/files/layout.hpp"
#include "storage/reader/recording_state.hpp"

namespace ouli::storage {

/// One of Layout::layers(), checked. A loss of power may leave anything of a take beside the recording, which must not
/// block that: its damage is stepped over, and it is null where nothing of it can be read. Throws Failure.
std::unique_ptr<Log> open_layer(const Layout& layout, const Path& layer, OnDamage on_damage);

/// Opens and unlocks as many of `layers` as count. Throws Failure.
void open_layers(Recording::State& state, const Layout& layout, const std::vector<Path>& layers,
                 const std::optional<Key>& key, OnDamage on_damage);

/// The live interactions of all those logs, in order. It notes the log of each in `state`. Throws Failure.
std::pair<std::vector<Row>, Metadata> stack_layers(Recording::State& state);

}  // namespace ouli::storage
