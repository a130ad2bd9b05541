#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

/// A signed JSON Web Token, as views of its three parts in base64.
struct Jwt {
  static constexpr std::string_view prefix = "eyJ";

  /// The one that the text starts with. Its later parts are empty where the text ends or goes on otherwise.
  static Jwt at_start_of(std::string_view text) {
    Jwt token;
    for (std::string_view* part : {&token.header, &token.claims, &token.signature}) {
      *part = text.substr(token.size, token_bytes.run_end(text, token.size) - token.size);
      token.size += part->size();
      if (part == &token.signature || !text.substr(token.size).starts_with('.')) break;
      ++token.size;
    }
    return token;
  }

  /// Nothing unless the whole value is one.
  static std::optional<Jwt> of(std::string_view value) {
    if (!value.starts_with(prefix)) return std::nullopt;
    const Jwt token = at_start_of(value);
    return token.size == value.size() && !token.signature.empty() ? std::optional(token) : std::nullopt;
  }

  /// Empty where the part is no base64.
  std::string header_json() const { return from_base64(header).value_or(""); }
  std::string claims_json() const { return from_base64(claims).value_or(""); }

  std::string_view header;
  std::string_view claims;
  std::string_view signature;
  std::size_t size = 0;  ///< with the dots
};

}  // namespace ouli
