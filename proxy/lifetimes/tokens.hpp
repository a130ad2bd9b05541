// JWTs whose signature was redacted, and the key sets that clients check them against.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"
#include "proxy/lifetimes/expiry.hpp"

namespace ouli::lifetimes {

/// Gives a token's replacement; nothing to leave it.
using TokenEdit = std::function<std::optional<std::string>(std::string_view token)>;

/// The text with `edit` applied to each JWT that has a placeholder for a signature.
std::optional<std::string> with_tokens(std::string_view text, const TokenEdit& edit);

/// With its times renewed, and signed anew where its algorithm has a public key. Nothing where it stays as it is.
std::optional<std::string> renewed_token(std::string_view token, const Clocks& clocks, const Headers& hashed = {});

/// By `at_hash`, `c_hash` and `s_hash`, where the token has them: the access token, code and state that an answer
/// gives.
Headers hashed_values(std::string_view token, std::string_view answer);

/// The `kid` of a token, which may be empty. Nothing where its algorithm has no public key.
std::optional<std::string> key_id_of(std::string_view token);

/// For a JSON Web Key Set: the same with a key of this process for each type of key that it has. Else nothing.
std::optional<std::string> with_own_keys(std::string_view document);

}  // namespace ouli::lifetimes
