#pragma once

#include <filesystem>

#include "proxy/recordings/policy.hpp"
#include "proxy/recordings/secret_ledger.hpp"

// Secrets that were stored before anything showed them to be secrets, as a token is that comes under a plain name.
namespace ouli {

/// Rewrites a sealed recording without the secrets that are known by now. `ledger` numbered its newest interactions,
/// and is null where the file has changed since. Gives how many values went. Blocks, and throws Failure.
std::uint64_t remove_late_secrets(Policy& policy, const std::filesystem::path& file, SecretLedger* ledger);

/// For a recording whose run is over, so that nothing shows what its requests presented: the one random value of each
/// login's answer that is followed by a credential which the login did not have.
Strings probable_tokens(const storage::Recording& recording);

}  // namespace ouli
