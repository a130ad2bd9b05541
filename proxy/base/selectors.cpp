#include "proxy/base/selectors.hpp"

#include <algorithm>
#include <vector>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

std::vector<std::string> parts_between_stars(std::string_view pattern) {
  std::vector<std::string> parts(1);
  for (std::size_t i = 0; i < pattern.size(); ++i) {
    if (pattern[i] == '*') {
      parts.emplace_back();
    } else {
      parts.back() += pattern.substr(i).starts_with("\\*") ? pattern[++i] : pattern[i];
    }
  }
  return parts;
}

bool has_all_values(const Headers& present, const Headers& wanted, bool ignores_case) {
  return std::ranges::all_of(wanted, [&](const Header& pattern) {
    return std::ranges::any_of(present, [&](const Header& field) {
      return (ignores_case ? iequals(field.name, pattern.name) : field.name == pattern.name) &&
             value_fits(pattern.value, field.value);
    });
  });
}

}  // namespace

Headers urlencoded_pairs(std::string_view text) {
  Headers pairs;
  for (const std::string_view item : split_list(text, '&')) {
    std::string spaced(item);
    std::replace(spaced.begin(), spaced.end(), '+', ' ');
    const std::size_t equals = spaced.find('=');
    pairs.push_back({percent_decode(spaced.substr(0, equals)),
                     equals == std::string::npos ? "" : percent_decode(spaced.substr(equals + 1))});
  }
  return pairs;
}

bool value_fits(std::string_view pattern, std::string_view value) {
  const std::vector<std::string> parts = parts_between_stars(pattern);
  if (parts.size() == 1) return value == parts.front();
  if (!value.starts_with(parts.front())) return false;
  value.remove_prefix(parts.front().size());
  for (std::size_t i = 1; i + 1 < parts.size(); ++i) {
    const std::size_t found = value.find(parts[i]);
    if (found == std::string_view::npos) return false;
    value.remove_prefix(found + parts[i].size());
  }
  return value.ends_with(parts.back());
}

bool has_pairs(const Headers& present, const Headers& patterns, bool is_exact) {
  return (!is_exact || present.size() == patterns.size()) && has_all_values(present, patterns, false);
}

bool has_headers(const Headers& present, const Headers& patterns) { return has_all_values(present, patterns, true); }

std::string pattern_for(std::string_view value) {
  std::string pattern;
  for (const char c : value) pattern.append(c == '*' ? "\\" : "").push_back(c);
  return pattern;
}

}  // namespace ouli
