#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

namespace ouli::redact {

/// Why a span is secret, in words that hold none of it: "field" and "access_token", or "GitHub token" alone.
struct Reason {
  std::string_view kind;
  std::string_view name;
};

/// The reason for a value that is secret only because it was one somewhere else.
inline constexpr std::string_view known_secret = "known secret";

inline constexpr std::string_view url_place = "the URL";

/// A secret, or a placeholder, that redaction has come upon. The views last for the call.
struct Sighting {
  Reason reason;            ///< empty for a placeholder in an ordinary place
  std::string_view value;   ///< with its escapes undone; of a JWT, the whole
  std::string_view holder;  ///< what of it tells who sends it, such as a signature's key id; empty where nothing does
  bool is_new = false;      ///< false where a placeholder stands there already
  std::string_view place;   ///< a header's name, or url_place; empty in a body or a message
};

/// Gives the number for the placeholder, which only an answer shows.
using Observer = std::function<std::uint32_t(const Sighting&)>;

class KnownSecrets;

/// What one exchange adds to a search. Both must outlive it.
struct Watch {
  Watch(const Observer* told = nullptr, const KnownSecrets* sought = nullptr) : observer(told), own(sought) {}

  const Observer* observer;
  const KnownSecrets* own;  ///< secrets of this exchange alone
};

}  // namespace ouli::redact
