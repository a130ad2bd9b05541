#include "proxy/rules/credential_names.hpp"

#include <array>
#include <bit>
#include <cstdint>

#include "proxy/base/text.hpp"
#include "proxy/rules/credential_table.hpp"

namespace ouli::redact {
namespace {

constexpr Alphabet separators(name_separators);
constexpr Alphabet capitals("ABCDEFGHIJKLMNOPQRSTUVWXYZ");
constexpr std::size_t shortest_name = 2;
constexpr std::size_t tail_letters = 6;

/// Where `ending` starts in `name`, separators and case aside.
std::size_t start_of_ending(std::string_view name, std::string_view ending) {
  std::size_t at = name.size();
  for (auto wanted = ending.rbegin(); wanted != ending.rend(); ++wanted) {
    if (separators.has(*wanted)) continue;
    at = separators.run_start(name, at, at);
    if (at == 0 || ascii_lower(name[at - 1]) != ascii_lower(*wanted)) return std::string_view::npos;
    --at;
  }
  return at;
}

template <typename Visit>
constexpr void each_listed(std::string_view list, const Visit& visit) {
  for (std::size_t begin = 0, at = 0; at <= list.size(); ++at) {
    if (at < list.size() && list[at] != ' ') continue;
    visit(list.substr(begin, at - begin));
    begin = at + 1;
  }
}

/// The last letters in lower case, the very last in the low byte.
constexpr std::uint64_t tail_of(std::string_view name) {
  std::uint64_t tail = 0;
  std::size_t letters = 0;
  for (std::size_t at = name.size(); at > 0 && letters < tail_letters && name.size() - at < 2 * tail_letters; --at) {
    if (separators.has(name[at - 1])) continue;
    tail |= std::uint64_t{static_cast<unsigned char>(ascii_lower(name[at - 1]))} << (8 * letters++);
  }
  return tail;
}

struct ListedName {
  std::uint64_t tail = 0;
  std::uint64_t mask = 0;
  std::string_view name;
  const NameGroup* group = nullptr;
};

constexpr auto listed_names = [] {
  constexpr std::size_t count = [] {
    std::size_t names = 0;
    for (const NameGroup& group : name_groups) each_listed(group.names, [&](std::string_view) { ++names; });
    return names;
  }();
  std::array<ListedName, count> all{};
  std::size_t next = 0;
  for (const NameGroup& group : name_groups) {
    each_listed(group.names, [&](std::string_view name) {
      all[next++] = {tail_of(name), ~0ULL >> (std::countl_zero(tail_of(name)) / 8 * 8), name, &group};
    });
  }
  return all;
}();

constexpr std::size_t slot_of_tail(std::uint64_t tail) { return tail * 0x9E3779B97F4A7C15 >> 49; }

bool is_known_tail(std::uint64_t tail) {
  static constexpr auto known = [] {
    std::array<std::uint64_t, 512> bits{};
    for (const ListedName& listed : listed_names) {
      bits[slot_of_tail(listed.tail) / 64] |= 1ULL << slot_of_tail(listed.tail) % 64;
    }
    return bits;
  }();
  std::uint64_t found = 0;
  for (std::size_t letters = shortest_name; letters <= tail_letters; ++letters) {
    const std::size_t slot = slot_of_tail(tail & ((1ULL << 8 * letters) - 1));
    found |= known[slot / 64] >> slot % 64;
  }
  return (found & 1) != 0;
}

/// The first name of the table that fits.
NameVerdict listed_verdict(std::string_view name, NamePlace place) {
  const std::uint64_t tail = tail_of(name);
  if (!is_known_tail(tail)) return {};
  NameVerdict verdict;
  for (const ListedName& listed : listed_names) {
    if ((tail & listed.mask) != listed.tail) continue;
    const NameGroup& group = *listed.group;
    const bool is_here = group.place == NameGroup::any ||
                         place == (group.place == NameGroup::headers ? NamePlace::header : NamePlace::pair);
    if (!is_here) continue;
    if (group.reach == NameGroup::whole ? same_name(name, listed.name) : ends_in_words(name, listed.name)) {
      verdict = {group.secrecy, listed.name};
      break;
    }
  }
  if (verdict.secrecy >= Secrecy::certain) return verdict;
  if (place == NamePlace::header && ends_in_words(name, "token") && !is_harmless_name(name)) {
    return {Secrecy::certain, "token"};
  }
  return verdict;
}

/// A flag or a label, as `hasPassword`, or a package, as `@inquirer/password`.
bool only_mentions_credential(std::string_view name) {
  static constexpr Alphabet lower_case("abcdefghijklmnopqrstuvwxyz");
  const std::size_t end = std::max(lower_case.run_end(name, 1), capitals.run_end(name, 0));
  return name.starts_with('@') || (end < name.size() && lists_word(flag_openings, name.substr(0, end)));
}

std::string bare_letters(std::string_view name) {
  std::string letters = to_lower(name);
  std::erase_if(letters, [](char c) { return separators.has(c); });
  return letters;
}

}  // namespace

NameVerdict judge_built_in(std::string_view name, NamePlace place) {
  NameVerdict verdict = listed_verdict(name, place);
  if (verdict.secrecy == Secrecy::none) {
    // As a variable is named: `MAILGUN_KEY`.
    static constexpr Alphabet variable_bytes = capitals_and_digits.with("_");
    if (!name.ends_with("_KEY") || !variable_bytes.has_all(name)) return {};
    verdict = {Secrecy::weak, "key"};
  }
  // Cosmos DB's session token tells how far a replica must have come.
  if ((verdict.secrecy == Secrecy::weak && is_harmless_name(name)) || iequals(name, "x-ms-session-token")) return {};
  if (verdict.secrecy == Secrecy::certain && place != NamePlace::header && only_mentions_credential(name)) {
    verdict.secrecy = Secrecy::weak;
  }
  return verdict;
}

Secrecy judge_variable(std::string_view name) {
  constexpr std::string_view further_endings = "key token pass pwd pat auth credential credentials";
  constexpr std::string_view describing = "file path dir url uri id name arn sock endpoint host type env var user";
  const std::string_view last = name.substr(name.rfind('_') + 1);
  if (is_harmless_name(name)) return Secrecy::none;
  if (judge_built_in(name, NamePlace::header).secrecy >= Secrecy::doubtful) return Secrecy::certain;
  if (lists_word(further_endings, last)) return iequals(last, "key") ? Secrecy::doubtful : Secrecy::certain;
  if (lists_word(describing, last) || last.size() + 1 >= name.size()) return Secrecy::none;
  return std::min(judge_variable(name.substr(0, name.size() - last.size() - 1)), Secrecy::doubtful);
}

bool may_end_in_name(std::string_view text) { return is_known_tail(tail_of(text)); }

std::vector<std::string_view> built_in_endings() {
  std::vector<std::string_view> all;
  all.reserve(listed_names.size());
  for (const ListedName& listed : listed_names) all.push_back(listed.name);
  return all;
}

bool is_harmless_name(std::string_view name) {
  static const std::vector<std::string_view> endings = split_list(harmless_endings, ' ');
  return std::any_of(endings.begin(), endings.end(),
                     [&](std::string_view ending) { return ends_in_words(name, ending); });
}

bool ends_in_words(std::string_view name, std::string_view ending) {
  const std::size_t at = start_of_ending(name, ending);
  if (at == std::string_view::npos) return false;
  // No ordinary word ends in these, so `newpassword` counts too.
  if (at == 0 || ending == "password" || ending == "api_key") return true;
  const bool hump =
      capitals.has(name[at]) && (!capitals.has(name[at - 1]) || (at + 1 < name.size() && !capitals.has(name[at + 1])));
  return hump || !alphanumerics.has(name[at - 1]);
}

bool same_name(std::string_view a, std::string_view b) {
  const std::size_t at = start_of_ending(a, b);
  return at != std::string_view::npos && separators.has_all(a.substr(0, at));
}

bool name_fits(std::string_view glob, std::string_view name) {
  if (glob.find_first_of("*?") == std::string_view::npos) return same_name(name, glob);
  return glob_matches(bare_letters(glob), bare_letters(name));
}

bool lists_word(std::string_view list, std::string_view word) {
  if (word.empty() || word.size() > list.size()) return false;
  const std::string wanted = to_lower(word);
  for (std::size_t at = list.find(wanted); at != std::string_view::npos; at = list.find(wanted, at + 1)) {
    const std::size_t end = at + wanted.size();
    if ((at == 0 || list[at - 1] == ' ') && (end == list.size() || list[end] == ' ')) return true;
  }
  return false;
}

bool is_session_cookie(std::string_view cookie) {
  const std::string name = to_lower(cookie.substr(0, cookie.find('=')));
  return std::ranges::any_of(split_list("sess sid auth token login jwt remember identity", ' '),
                             [&](std::string_view word) { return name.find(word) != std::string::npos; });
}

}  // namespace ouli::redact
