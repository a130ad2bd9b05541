// What is not worth keeping of a new take, and what an old one would lose by it.
#pragma once

#include <string>
#include <vector>

#include "proxy/recordings/policy.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// Whether an answer tells of the moment or of the credentials, so that the same request may fare better next time.
/// Status 0 is no answer at all.
constexpr bool is_passing_error(std::uint16_t status) {
  return status == 0 || status == 401 || status == 403 || status == 407 || status == 408 || status == 425 ||
         status == 429 || status >= 500;
}

/// The passing errors among the interactions from `first` on. With a refusal of credentials go the other answers to its
/// request, which would otherwise be given to the client that was refused.
std::vector<std::size_t> passing_errors(const storage::Recording& take, std::size_t first);

/// The interactions of the old take whose requests the new one lacks, or has fewer times. Where only
/// one of two got an answer, they are not the same.
std::vector<std::size_t> dropped_by(Policy& policy, const storage::Recording& old_take,
                                    const storage::Recording& new_take);

/// Under today's rules; the stored one where it was made under those.
Digest fingerprint_at(Policy& policy, const storage::Recording& recording, std::size_t index);

/// `GET URL (200), ... and 4 more`.
std::string list_requests(Policy& policy, const storage::Recording& recording, const std::vector<std::size_t>& indexes);

}  // namespace ouli
