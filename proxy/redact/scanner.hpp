#pragma once

#include <optional>

#include "proxy/redact/known_secrets.hpp"
#include "proxy/redact/rules.hpp"

namespace ouli::redact {

/// Finds and replaces the secrets of one exchange. Cheap to copy; what it refers to must outlive it.
struct Scanner {
  RedactScope scope;
  KnownSecrets& known;
  const Observer* observer = nullptr;
  const KnownSecrets* own = nullptr;  ///< as in Watch

  /// Adds every secret of the text to its spans, remembers them, and leaves the spans in order and apart.
  void find(Search& search) const;
  /// The same for the spans that the caller marked, without a search for more.
  void settle(Search& search) const;
  /// What stands for the span; nothing where the text there is that already.
  std::optional<std::string> replacement(const Search& search, const Span& span) const;
  /// The text with its settled spans replaced; nothing where that changes nothing.
  std::optional<std::string> replaced(const Search& search) const;
  std::optional<std::string> cleaned(Search search) const;
};

}  // namespace ouli::redact
