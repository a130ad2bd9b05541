#pragma once

#include <optional>
#include <string_view>
#include "proxy/base/alphabet.hpp"

// Tells what a generator wrote from what a person did, by which of the two is likelier to have written it.
namespace ouli::fresh {

inline constexpr std::size_t shortest_random = 8;
/// A longer run is content, such as an upload.
inline constexpr std::size_t longest_random = 128;
inline constexpr std::size_t uuid_length = 36;

struct Range {
  std::size_t begin = 0;
  std::size_t end = 0;

  std::size_t size() const { return end - begin; }
  std::string_view of(std::string_view text) const { return text.substr(begin, size()); }
};

/// Visits each run of shortest_random or more letters and digits. It looks at every eighth byte between those.
template <typename Visit>
void each_long_word(std::string_view text, const Visit& visit) {
  for (std::size_t at = shortest_random - 1; at < text.size(); at += shortest_random) {
    if (!alphanumerics.has(text[at])) continue;
    const std::size_t begin = alphanumerics.run_start(text, at, shortest_random);
    at = alphanumerics.run_end(text, at, text.size());
    if (at - begin >= shortest_random) visit(text.substr(begin, at - begin));
  }
}

bool starts_with_uuid(std::string_view text);

/// The part of a run of letters, digits and base64's signs that may be random; nothing where no part may be.
/// One sample is weak evidence, so this errs on the side of yes.
std::optional<Range> random_part(std::string_view run);
/// Whether one sample is evidence enough.
bool is_surely_random(std::string_view run);
bool has_both_cases(std::string_view run);

/// Whether two runs differ only as two draws of one generator do: in one alphabet and length, in most places, and in
/// nothing that reads as a word or a number.
bool differ_randomly(std::string_view a, std::string_view b);
/// Whether a generator may draw this run a little longer or shorter, as `Math.random().toString(36)` does.
bool may_vary_in_length(std::string_view run);
/// Where two texts of one length differ.
Range differing_range(std::string_view a, std::string_view b);

}  // namespace ouli::fresh
