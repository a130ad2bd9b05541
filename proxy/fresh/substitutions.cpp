#include "proxy/fresh/substitutions.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/fresh/randomness.hpp"

namespace ouli::fresh {
namespace {

constexpr unsigned deepest_base64 = 2;

bool is_in_query(std::string_view text, std::size_t at) {
  static constexpr Alphabet key_bytes = token_bytes.with(".");
  if (at < 3 || text[at - 1] != '=') return false;
  const std::size_t key = key_bytes.run_start(text, at - 1, 64);
  return key > 0 && (text[key - 1] == '?' || text[key - 1] == '&' || text[key - 1] == '#');
}

/// The value that stood there needed no escape, but its replacement may: by the quote or the tag that comes before.
std::optional<std::string> escaped_for(std::string_view text, Range found, std::string_view replacement) {
  static constexpr Alphabet harmless = Alphabet("\"\\<>&").others();
  if (!needs_escapes(replacement)) return std::nullopt;
  if (is_in_query(text, found.begin) && !needs_escapes(found.of(text))) return percent_encoded(replacement);
  if (harmless.has_all(replacement) || !harmless.has_all(found.of(text))) return std::nullopt;
  const std::size_t opening = text.substr(0, found.begin).find_last_of("\">");
  if (opening == std::string_view::npos) return std::nullopt;
  if (text[opening] == '>' || (opening > 0 && text[opening - 1] == '=')) return markup_escaped(replacement);
  return json_escaped(replacement);
}

}  // namespace

void Substitutions::add_as_written(std::string_view from, std::string_view to, ValueTable::Edges edges) {
  if (const auto known = table_.exactly(from); known && *known < replacements_.size()) {
    replacements_[*known] = to;
    return;
  }
  table_.add(from, static_cast<std::uint32_t>(replacements_.size()), edges);
  replacements_.emplace_back(to);
}

void Substitutions::add(std::string_view from, std::string_view to, ValueTable::Edges edges) {
  const std::vector<std::string> before = spellings_of(from, needs_escapes(from));
  const std::vector<std::string> after = spellings_of(to, needs_escapes(from));
  for (auto way = before.begin(); way != before.end(); ++way) {
    if (way->empty() || std::find(before.begin(), way, *way) != way) continue;
    const std::string& twin = after[static_cast<std::size_t>(way - before.begin())];
    add_as_written(*way, twin.empty() ? to : twin, edges);
  }
  table_.add_base64(from, UINT32_MAX);
}

/// `run` starts with a whole group, and ends with its padding if it has any.
std::optional<std::string> Substitutions::applied_in_base64(std::string_view run, bool is_in_token,
                                                            unsigned depth) const {
  const std::string_view encoded = run.substr(0, run.find('='));
  const std::string_view whole = encoded.substr(0, encoded.size() - (encoded.size() % 4 == 1 ? 1 : 0));
  const std::optional<std::string> plain = from_base64(whole);
  const std::optional<std::string> edited = plain ? applied(*plain, depth + 1) : std::nullopt;
  if (!edited) return std::nullopt;
  const bool is_for_urls = is_in_token || run.find_first_of("-_") != std::string_view::npos;
  std::string text = is_for_urls ? to_base64url(*edited) : to_base64(*edited);
  if (edited->size() != plain->size()) {
    const bool is_padded = run.ends_with('=') || (!is_for_urls && encoded.size() % 4 == 0);
    std::erase(text, '=');
    if (is_padded) text.append((4 - text.size() % 4) % 4, '=');
    return text;
  }
  // What follows the value may be no base64 at all, so only the characters that change are touched.
  const std::string before = is_for_urls ? to_base64url(*plain) : to_base64(*plain);
  std::string patched(run);
  for (std::size_t i = 0; i < whole.size(); ++i) {
    if (text[i] != before[i]) patched[i] = text[i];
  }
  return patched;
}

std::optional<std::string> Substitutions::applied(std::string_view text, unsigned depth) const {
  std::optional<std::string> result;
  std::size_t copied = 0;
  std::size_t decoded_to = 0;
  const auto replace = [&](std::size_t begin, std::size_t end, std::string_view replacement) {
    if (!result) result.emplace().reserve(text.size() + 64);
    result->append(text.substr(copied, begin - copied)).append(replacement);
    copied = end;
  };
  for (auto hit = table_.find(text, 0); hit; hit = table_.find(text, std::max(hit->begin + 1, copied))) {
    if (!hit->base64_lead) {
      const std::string& replacement = replacements_[hit->value];
      replace(hit->begin, hit->end, escaped_for(text, {hit->begin, hit->end}, replacement).value_or(replacement));
    } else if (depth < deepest_base64 && hit->begin >= std::max(copied + *hit->base64_lead, decoded_to)) {
      const std::size_t begin = hit->begin - *hit->base64_lead;
      decoded_to = Alphabet("=").run_end(text, base64_bytes.run_end(text, hit->end, text.size()), 2);
      const bool is_in_token = decoded_to < text.size() && text[decoded_to] == '.';
      const auto run = applied_in_base64(text.substr(begin, decoded_to - begin), is_in_token, depth);
      if (run) replace(begin, decoded_to, *run);
    }
  }
  if (result) result->append(text.substr(copied));
  return result;
}

}  // namespace ouli::fresh
