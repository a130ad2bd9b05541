#pragma once

#include <optional>
#include <string>

#include "storage/reader/recording.hpp"

namespace ouli::storage {

/// A zstd dictionary for a dense take of these bodies, where it saves more than its own size. It holds pieces of them.
std::optional<std::string> train_dictionary(const Recording& recording);

}  // namespace ouli::storage
