#pragma once

#include <memory>
#include <string_view>

#include "proxy/formats/format.hpp"

// How bodies enter a fingerprint. `start` holds what precedes the body.
namespace ouli::formats {

/// Of a body that is whole and in no content coding.
Digest digest_as(const MatchScope& scope, Sha256 start, const Format& format, const Body& body);

/// `body` is as sent, and `headers` describe it.
Digest body_digest(const MatchScope& scope, const Sha256& start, const Headers& headers, std::string_view body);

/// Gives what body_digest() gives.
std::unique_ptr<Fingerprinter> body_digester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                             unsigned depth = 0);

}  // namespace ouli::formats
