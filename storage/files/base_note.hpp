#pragma once

#include <optional>
#include <set>

#include "ouli/message.hpp"
#include "storage/files/file.hpp"

namespace ouli::storage {

/// What a take was made on. It lies in a small file beside the take, since the take itself becomes the recording,
/// whose bytes must not depend on what it replaced.
struct BaseNote {
  std::optional<Digest> file;   ///< the identity of the recording's file; none where any file will do
  std::set<std::size_t> takes;  ///< the numbers of the interrupted takes that it replaces
};

Path note_file(const Path& take);
/// Nothing for a take of an earlier release, and where a loss of power has spoilt the note.
std::optional<BaseNote> read_note(const Path& take);
/// Throws Failure.
void write_note(const Path& take, const BaseNote& note);

}  // namespace ouli::storage
