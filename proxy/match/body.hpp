#pragma once

#include <memory>
#include <string_view>

#include "proxy/match/matcher.hpp"
#include "proxy/match/rules.hpp"
#include "storage/common/sha256.hpp"

// How bodies enter a fingerprint. `start` holds what precedes the body, and `headers` describe it.
namespace ouli::match {

enum class BodyFormat {
  json,
  json_lines,
  form,  ///< or JSON, which `curl -d` labels so
  multipart,
  unknown,  ///< may be JSON
  other,
};

BodyFormat body_format(const MatchScope& scope, const Headers& headers);

/// Whether a body labelled as a form can be one. `curl --data-binary` labels any file so.
bool is_form(std::string_view body);

/// Of a body that is neither multipart nor encoded.
Digest plain_digest(const MatchScope& scope, Sha256 start, BodyFormat format, std::string_view body);
Digest body_digest(const MatchScope& scope, const Sha256& start, const Headers& headers, std::string_view body);
/// Gives what body_digest() gives. `depth` counts the multipart bodies around this one.
std::unique_ptr<Fingerprinter> body_digester(const MatchScope& scope, const Sha256& start, const Headers& headers,
                                             unsigned depth = 0);

}  // namespace ouli::match
