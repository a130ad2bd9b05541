#pragma once

#include "ouli/message.hpp"
#include "proxy/redact/findings.hpp"

// What the JSON around a doubtful name says of its value.
namespace ouli::redact {

enum class Evidence {
  none,
  pending,  ///< The rest of the object is still to come.
  listed,   ///< It is one of a list of its like, so only a random value is a credential.
  data,     ///< It is a cursor, a consistency token, a public key, or a token of text.
};

/// Of an answer's member.
Evidence evidence_around(Search& search, std::size_t name_begin, std::size_t value_end);
/// Of the `data` that starts here: `listed` where it is a Vault engine's, which keeps settings and no text of its
/// users.
Evidence evidence_of_engine(Search& search, std::size_t begin);
UrlClues clues_of(const RequestHead& request);

}  // namespace ouli::redact
