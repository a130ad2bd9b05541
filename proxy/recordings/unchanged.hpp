#pragma once

#include <string_view>

#include "proxy/recordings/policy.hpp"
#include "proxy/transform/edits.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// The part of a value that stays from run to run: of a cookie that is set, only its name.
std::string_view lasting_value(const Header& header);

/// What replay can tell of one interaction, volatile headers and timing aside.
struct ExchangeDigests {
  Digest request{};  ///< its fingerprint under today's rules, the headers that choose an answer, the client's messages
  Digest answer{};
};
/// In bounded memory. The answer is taken with `edits` in it.
ExchangeDigests digests_of(Policy& policy, const storage::Recording& recording, std::size_t index,
                           const AnswerEdits& edits = {});

/// False where requests overlapped in either take and the order is relaxed, so that their order was chance.
bool order_counts(const Settings& settings, const storage::Recording& old_take, const storage::Recording& new_take);

/// Whether the old take is as long as the new one, has not expired, and holds nothing that today's rules would redact.
bool may_stay(Policy& policy, const storage::Recording& old_take, const storage::Recording& new_take);
bool same_answer(Policy& policy, const storage::Recording& old_take, std::size_t old_index, const AnswerEdits& edits,
                 const storage::Recording& new_take, std::size_t new_index);

/// Whether the old take answers the same requests as the new one in the same way, volatile headers and timing aside.
/// Reads both in bounded memory, so call it off an event loop.
bool same_answers(Policy& policy, const storage::Recording& old_take, const storage::Recording& new_take);

}  // namespace ouli
