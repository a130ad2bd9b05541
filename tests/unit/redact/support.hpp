#pragma once

#include <string>
#include <vector>

#include "proxy/redact/redactor.hpp"

namespace ouli::testing {

inline RequestHead request_to(std::string target = "/", Headers headers = {}) {
  return {"POST", "https", "api.example.com", 443, std::move(target), std::move(headers)};
}

inline Headers typed(std::string type) { return {{"Content-Type", std::move(type)}}; }

/// A body after redaction, with its mended head.
struct Redacted {
  std::string body;
  std::vector<std::pair<std::string, std::uint64_t>> pieces;
  Headers headers;
  bool changed = false;
};

/// Each piece has its number for an offset.
inline Redacted redact_pieces(Redactor& redactor, const Headers& headers, Direction direction,
                              const std::vector<std::string>& pieces) {
  Redacted result{.headers = headers};
  const auto body = redactor.body(request_to(), headers, direction, [&](std::string_view clean, std::uint64_t offset) {
    result.body += clean;
    result.pieces.emplace_back(clean, offset);
  });
  for (std::size_t i = 0; i < pieces.size(); ++i) body->write(pieces[i], i, pieces.size() == 1);
  body->finish();
  body->mend(result.headers);
  result.changed = body->changed();
  return result;
}

inline std::vector<std::string> cut_every(std::size_t size, std::string_view text) {
  std::vector<std::string> pieces;
  for (std::size_t at = 0; at < text.size(); at += size) pieces.emplace_back(text.substr(at, size));
  return pieces;
}

}  // namespace ouli::testing
