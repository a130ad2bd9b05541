#include "proxy/fresh/randomness.hpp"

#include <algorithm>
#include <array>
#include <bitset>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/letter_pairs.hpp"

namespace ouli::fresh {
namespace {

/// The kinds of characters that a text has.
enum Has : std::uint8_t { digit = 1, lower = 2, upper = 4, past_hex = 8, sign = 16 };

constexpr auto kinds_of_bytes = [] {
  std::array<std::uint8_t, 256> kinds{};
  for (std::size_t byte = 0; byte < kinds.size(); ++byte) {
    const auto c = static_cast<char>(byte);
    const int letter = (c == ascii_lower(c) ? lower : upper) | (hex_digits.has(c) ? 0 : past_hex);
    kinds[byte] = static_cast<std::uint8_t>(digits.has(c) ? digit : alphanumerics.has(c) ? letter : sign);
  }
  return kinds;
}();

unsigned kinds_of(char c) { return kinds_of_bytes[static_cast<unsigned char>(c)]; }

unsigned kinds_of(std::string_view text) {
  unsigned kinds = 0;
  for (const char c : text) kinds |= kinds_of(c);
  return kinds;
}

bool is_letter(char c) { return (kinds_of(c) & (lower | upper)) != 0; }
bool is_mixed(unsigned kinds) { return (kinds & lower) != 0 && (kinds & upper) != 0; }
bool is_hex(unsigned kinds) { return (kinds & (past_hex | sign)) == 0 && !is_mixed(kinds); }

/// Bits a character, for the smallest usual alphabet with these kinds.
double bits_of_alphabet(unsigned kinds) {
  if (kinds == digit) return 3.32;
  if (is_hex(kinds)) return 4;
  if (is_mixed(kinds)) return (kinds & (digit | sign)) != 0 ? 5.97 : 5.7;
  return (kinds & (digit | sign)) != 0 ? 5.17 : 4.7;
}

double pair_bits(std::size_t row, char letter) {
  return (letter_pair_costs[row][static_cast<std::size_t>(ascii_lower(letter) - 'a')] - 'a') / 2.0;
}

/// The bits that a character costs in a name that a person wrote: words, in any of the usual cases, and numbers.
double written_bits(std::string_view text, std::size_t at) {
  constexpr std::size_t word_start = 26;
  const char c = text[at];
  const unsigned before = at > 0 ? kinds_of(text[at - 1]) : unsigned{sign};
  const bool is_upper = (kinds_of(c) & upper) != 0;
  if (kinds_of(c) == sign) return 4;
  if (kinds_of(c) == digit) return 3.32 + (before == digit ? 0.3 : before == sign ? 1.5 : 4);
  if (before == sign) return pair_bits(word_start, c) + (is_upper ? 1.5 : 0.5);
  if (before == digit) return pair_bits(word_start, c) + 3.5;
  if (is_upper && (before & lower) != 0) return pair_bits(word_start, c) + 3.5;
  const double in_word = pair_bits(static_cast<std::size_t>(ascii_lower(text[at - 1]) - 'a'), c);
  if ((before & lower) != 0) return in_word + 0.1;
  const bool in_capitals = at > 1 && (kinds_of(text[at - 2]) & upper) != 0;
  return in_word + (in_capitals ? (is_upper ? 0.1 : 3) : (is_upper ? 1.5 : 0.5));
}

/// How much likelier a generator with this alphabet is than a person, in bits. About 2.5 a character for a generator.
double evidence(std::string_view text, unsigned kinds) {
  double bits = 0;
  // People join a few words and numbers, so each joint makes the next less likely.
  int joints = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    bits += written_bits(text, at);
    const unsigned kind = kinds_of(text[at]) & ~past_hex;
    const unsigned before = at == 0 ? unsigned{sign} : kinds_of(text[at - 1]) & ~past_hex;
    if (kind == sign) joints = 0;
    if (kind != before && kind != sign && before != sign && (before != upper || kind != lower))
      bits += 4 * std::min(joints++, 2);
  }
  return bits - static_cast<double>(text.size()) * bits_of_alphabet(kinds);
}

double past_shortest(std::size_t length) { return static_cast<double>(length) - shortest_random; }
/// What a generator's text reaches nearly always, and what a person's hardly ever does: alone, and two together.
constexpr double least_possible = -6;
double least_for_pair(std::size_t length) { return 0.15 * past_shortest(length) + 6; }
double least_sure(std::size_t length) { return 0.6 * past_shortest(length) + 12; }

/// So few hex digits are often all numerals, or all letters, by chance.
bool is_short_hex(std::size_t length, unsigned kinds) { return is_hex(kinds) && length <= 16; }

/// As `AB123456` is not.
bool is_jumbled_hex(std::string_view text) {
  const unsigned kinds = kinds_of(text);
  if ((kinds & digit) == 0 || kinds == digit) return false;
  return (kinds & lower) != 0 || !digits.has_all(text.substr(text.find_first_of("0123456789")));
}

/// Those after the first digit, of which an account number has hardly any.
std::ptrdiff_t inner_letters(std::string_view text) {
  return std::count_if(std::find_if_not(text.begin(), text.end(), is_letter), text.end(), is_letter);
}

/// As `00000000-0000-4000-8000-000000000001` has not.
bool has_variety(std::string_view text) {
  std::bitset<256> seen;
  for (const char c : text) seen.set(static_cast<unsigned char>(c));
  return seen.count() >= std::min<std::size_t>(text.size() / 4 + 1, 8);
}

/// Grows a range to shortest_random, first to the right.
Range widened(Range range, std::size_t size) {
  if (range.size() >= shortest_random) return range;
  range.end = std::min(size, range.begin + shortest_random);
  range.begin = range.end - std::min(range.end, shortest_random);
  return range;
}

/// The stretch with the most evidence, under an alphabet.
std::pair<Range, double> best_stretch(std::string_view run, unsigned kinds) {
  Range best;
  double most = 0;
  double sum = 0;
  for (std::size_t at = 0, begin = 0; at < run.size(); ++at) {
    const bool belongs = !is_hex(kinds) || hex_digits.has(run[at]);
    sum += written_bits(run, at) - bits_of_alphabet(kinds);
    if (!belongs || sum <= 0) {
      sum = 0;
      begin = at + 1;
    } else if (sum > most) {
      most = sum;
      best = {begin, at + 1};
    }
  }
  best = widened(best, run.size());
  return {best, evidence(best.of(run), kinds_of(best.of(run)))};
}

std::size_t differing_places(std::string_view a, std::string_view b) {
  std::size_t count = 0;
  for (std::size_t i = 0; i < std::min(a.size(), b.size()); ++i) count += a[i] != b[i] ? 1 : 0;
  return count;
}

bool are_two_draws(std::string_view a, std::string_view b) {
  const unsigned kinds = kinds_of(a) | kinds_of(b);
  const std::size_t length = std::min(a.size(), b.size());
  if (kinds == digit || differing_places(a, b) < std::min<std::size_t>(length / 2, 6)) return false;
  for (const std::string_view side : {a, b}) {
    const double narrowness = bits_of_alphabet(kinds) - bits_of_alphabet(kinds_of(side));
    if (narrowness * static_cast<double>(length) > 14 || !has_variety(side)) return false;
  }
  if (is_short_hex(length, kinds)) return is_jumbled_hex(a) || is_jumbled_hex(b);
  if (is_hex(kinds) && is_jumbled_hex(a) && is_jumbled_hex(b) && inner_letters(a) + inner_letters(b) >= 4) return true;
  const double first = evidence(a, kinds);
  const double second = evidence(b, kinds);
  return std::min(first, second) >= least_possible && first + second >= least_for_pair(length);
}

/// Whether both read as something that a person wrote, beside the random part of a name.
bool are_written(std::string_view a, std::string_view b, unsigned kinds) {
  const bool lack_capitals = is_mixed(kinds) && ((kinds_of(a) | kinds_of(b)) & upper) == 0;
  return a != b && (lack_capitals || (evidence(a, kinds) < -2 && evidence(b, kinds) < -2));
}

/// Whether a word differs too: one that a shared sign or shared letters set apart, or that leads the digits.
bool has_differing_word(std::string_view a, std::string_view b) {
  constexpr std::size_t shared_word = 5;
  const unsigned kinds = kinds_of(a) | kinds_of(b);
  if (is_hex(kinds)) return false;
  std::size_t begin = 0;
  for (std::size_t at = 0; at < a.size(); ++at) {
    const bool shares_word = at + shared_word <= a.size() && a.substr(at, shared_word) == b.substr(at, shared_word);
    if (!shares_word && (a[at] != b[at] || kinds_of(a[at]) != sign)) continue;
    if (are_written(a.substr(begin, at - begin), b.substr(begin, at - begin), kinds)) return true;
    begin = at + 1;
  }
  if (begin > 0 && are_written(a.substr(begin), b.substr(begin), kinds)) return true;
  const auto starts_with_word = [&](std::string_view side) {
    const std::string_view start = side.substr(0, 4);
    return std::all_of(start.begin(), start.end(), is_letter) && evidence(start, kinds_of(side)) < -3;
  };
  return (kinds & digit) != 0 && a.size() >= shortest_random + 4 && starts_with_word(a) && starts_with_word(b);
}

}  // namespace

bool starts_with_uuid(std::string_view text) {
  if (text.size() < uuid_length || text[8] != '-' || text[13] != '-' || text[18] != '-' || text[23] != '-')
    return false;
  return std::count_if(text.begin(), text.begin() + uuid_length, [](char c) { return hex_digits.has(c); }) == 32;
}

bool has_both_cases(std::string_view run) { return is_mixed(kinds_of(run)); }

std::optional<Range> random_part(std::string_view run) {
  if (run.size() < shortest_random || run.size() > longest_random) return std::nullopt;
  const unsigned kinds = kinds_of(run);
  const Range whole{0, run.size()};
  if (is_short_hex(run.size(), kinds) || (is_hex(kinds) && inner_letters(run) > 0)) return whole;
  if (kinds == digit) return std::nullopt;
  const double overall = evidence(run, kinds);
  if (is_hex(kinds) || run.size() == shortest_random) {
    return overall >= least_possible ? std::optional(whole) : std::nullopt;
  }
  const auto [any, of_any] = best_stretch(run, kinds);
  const auto [hex, of_hex] = best_stretch(run, lower | digit);
  // A few unremarkable characters at the edge of a random run belong to it.
  if (overall >= least_possible && overall + 4 >= std::max(of_any, of_hex)) return whole;
  const Range best = of_hex > of_any ? hex : any;
  return std::max(of_any, of_hex) >= least_for_pair(best.size()) / 2 ? std::optional(best) : std::nullopt;
}

bool is_surely_random(std::string_view run) {
  if (starts_with_uuid(run)) return has_variety(run);
  const std::optional<Range> part = random_part(run);
  return part && evidence(part->of(run), kinds_of(part->of(run))) >= least_sure(part->size());
}

bool may_vary_in_length(std::string_view run) {
  return run.size() >= 9 && run.size() <= 13 && kinds_of(run) == ((kinds_of(run) & digit) | lower | past_hex);
}

Range differing_range(std::string_view a, std::string_view b) {
  Range range{0, a.size()};
  while (range.begin < range.end && a[range.begin] == b[range.begin]) ++range.begin;
  while (range.begin < range.end && a[range.end - 1] == b[range.end - 1]) --range.end;
  return range;
}

bool differ_randomly(std::string_view a, std::string_view b) {
  if (a.size() != b.size()) {
    return may_vary_in_length(a) && may_vary_in_length(b) && ((kinds_of(a) | kinds_of(b)) & digit) != 0 &&
           are_two_draws(a, b);
  }
  if (a.size() == uuid_length && (starts_with_uuid(a) || starts_with_uuid(b))) {
    return starts_with_uuid(a) && starts_with_uuid(b) && has_variety(a) && has_variety(b) &&
           differing_places(a, b) >= 5;
  }
  if (a.size() < shortest_random || !base64_bytes.has_all(b)) return false;
  const Range differing = differing_range(a, b);
  if (differing.size() < shortest_random - 3) return false;
  const Range range = widened(differing, a.size());
  return are_two_draws(range.of(a), range.of(b)) && !has_differing_word(range.of(a), range.of(b));
}

}  // namespace ouli::fresh
