#pragma once

#include <array>
#include <map>
#include <string>
#include <string_view>
#include <utility>

#include "proxy/base/settings.hpp"
#include "storage/reader/recording.hpp"

namespace ouli {

/// What another tool's file leaves open about an imported request. The extension is described in docs/format.md.
struct Unstated {
  /// Leaves out what it does not understand.
  static Unstated from_text(std::string_view text);
  static Unstated of(const storage::Recording& recording, std::size_t index);
  /// Empty where nothing is left open.
  std::string text() const;
  /// The first line of text().
  Strings words() const;
  /// Whether a request with another fingerprint may fit.
  bool is_partial() const {
    return method || scheme || host || query || headers || body || body_was_ignored || client || !placeholders.empty();
  }
  /// Earlier releases did not note `client`.
  bool is_imported() const { return client || (!clock && is_partial()); }

  bool method = false;
  bool scheme = false;
  bool host = false;
  bool base = false;          ///< the path begins with a stand-in for the origin and for any segments after it
  bool joined_query = false;  ///< a semicolon in a query value may also part the values of a repeated name
  // In these three a live request may have more than is stored.
  bool query = false;
  bool headers = false;  ///< the stored Content-Type is then a guess
  bool body = false;
  bool body_was_ignored = false;  ///< it is stored, but the tool answered whatever the body was
  bool client = false;   ///< other code may have sent it, so its headers and its place in the flow prove nothing
  bool clock = false;    ///< its test passed with the times of the answer as they stand
  Strings placeholders;  ///< the tool's stand-ins for filtered values
  /// By the name of a scenario: the state in which it answers, and the one that it leaves. The first state is empty.
  std::map<std::string, std::string> needs;
  std::map<std::string, std::string> sets;
};

inline constexpr auto unstated_parts = std::to_array<std::pair<std::string_view, bool Unstated::*>>({
    {"method", &Unstated::method},
    {"scheme", &Unstated::scheme},
    {"host", &Unstated::host},
    {"base", &Unstated::base},
    {"joined_query", &Unstated::joined_query},
    {"query", &Unstated::query},
    {"headers", &Unstated::headers},
    {"body", &Unstated::body},
    {"body_was_ignored", &Unstated::body_was_ignored},
    {"client", &Unstated::client},
    {"clock", &Unstated::clock},
});

/// Whether it stands for one value, as `<LOGIN>` does. `<REDACTED>` and `XXXX` stand for any that were filtered.
bool names_one_value(std::string_view stand_in);
/// Where the stand-in ends that opens with the first `<` of the text; the text's size if there is none.
std::size_t stand_in_end(std::string_view text);

/// Gives a head the Content-Type that its body looks like, or none.
void guess_content_type(Headers& headers, std::string_view body);

}  // namespace ouli
