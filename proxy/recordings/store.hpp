#pragma once

#include <functional>

#include "proxy/recordings/policy.hpp"
#include "proxy/recordings/secret_ledger.hpp"
#include "storage/reader/recording.hpp"
#include "storage/writer/take.hpp"

// The one way into a take for interactions that are already over: through the same redaction and fingerprint as
// live traffic.
namespace ouli {

/// The view is valid until the next call; nothing at the end.
using ChunkSource = std::function<std::optional<ChunkView>()>;

struct Stored {
  storage::InteractionId id;
  SecretNotes notes;
};

/// In bounded memory: the chunks come from `next_chunk`, not from `heads`. A ledger gives each secret a placeholder
/// of its own; without one, those that are found now share the first.
void store(Policy& policy, storage::Take& take, const Interaction& heads, const ChunkSource& next_chunk,
           bool starts_chain, const storage::Extensions& extensions = {}, SecretLedger* ledger = nullptr);
void store(Policy& policy, storage::Take& take, const Interaction& interaction);
/// With its extensions. Take::rewrite() sees to those of `source` as a whole.
Stored store(Policy& policy, storage::Take& take, const storage::Recording& source, std::size_t index,
             SecretLedger* ledger = nullptr);

/// How many values store() would take out of it only because they were secrets somewhere else.
std::uint64_t count_known_secrets(Policy& policy, const storage::Recording& source, std::size_t index);

/// The fingerprint that a stored request has under today's rules, in bounded memory.
Digest current_fingerprint(Policy& policy, const storage::Recording& recording, std::size_t index);

}  // namespace ouli
