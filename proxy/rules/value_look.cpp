#include "proxy/rules/value_look.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/credential_names.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t absent = std::string_view::npos;
/// The start of a long value tells enough.
constexpr std::size_t most_judged_bytes = 256;
constexpr std::size_t min_random_bytes = 10;

constexpr Alphabet small_letters("abcdefghijklmnopqrstuvwxyz");
constexpr Alphabet big_letters("ABCDEFGHIJKLMNOPQRSTUVWXYZ");
constexpr Alphabet any_letters = small_letters.with("ABCDEFGHIJKLMNOPQRSTUVWXYZ");

/// What documentation, schemas and translations put where a credential belongs.
constexpr std::string_view stand_in_words =
    "password passwd pass pwd pw passphrase mypassword mypass mysecret mysecretpassword mytoken mykey secret token key "
    "api apikey access refresh client auth authorization bearer basic private session id user username name my the "
    "new old current confirm some here goes insert example sample test testing dummy fake demo foo bar baz foobar "
    "xxx xx changeme change me todo none null nil undefined true false yes no on off string str text number integer "
    "boolean object required optional hidden masked redacted filtered invalid missing blank empty wrong incorrect "
    "weak strong too short long error expired reset forgot write read inherit latest next default unknown enabled "
    "disabled header query lock field input passwort kennwort wachtwoord senha contrasena contrasenya heslo haslo "
    "geslo lozinka salasana parola parool adgangskode passord mot de passe palavra kata sandi";
/// No passphrase has these, and few sentences lack them.
constexpr std::string_view sentence_words =
    "a an the is are was be been must should can cannot not to of in for with at or and if has have does your this "
    "too no required invalid password token key secret de la le el es ist nicht";

/// Letters in one case, or with a capital first.
std::size_t word_end(std::string_view text, std::size_t at) {
  const std::size_t upper = big_letters.run_end(text, at);
  if (upper <= at + 1) return small_letters.run_end(text, upper);
  return upper < text.size() && small_letters.has(text[upper]) ? upper - 1 : upper;
}

bool can_be_spoken(std::string_view word) {
  static constexpr Alphabet vowels("aeiouyAEIOUY");
  std::size_t vowel_count = 0;
  std::size_t consonants = 0;
  for (const char c : word) {
    consonants = vowels.has(c) ? 0 : consonants + 1;
    vowel_count += consonants == 0 ? 1 : 0;
    if (consonants > 4) return false;
  }
  return vowel_count * 5 >= word.size();
}

/// A value taken apart into words, numbers and the rest.
struct Makeup {
  explicit Makeup(std::string_view value) {
    for (std::size_t at = 0; at < value.size();) {
      std::size_t end = at + 1;
      if (any_letters.has(value[at])) {
        end = word_end(value, at);
        const std::string_view word = value.substr(at, end - at);
        const bool is_apart =
            (at == 0 || !alphanumerics.has(value[at - 1])) && (end == value.size() || !alphanumerics.has(value[end]));
        const std::size_t shortest = is_apart                               ? 2
                                     : big_letters.has_all(word)            ? 5
                                     : small_letters.has(word[0]) && at > 0 ? 4
                                                                            : 3;
        if (word.size() >= shortest && can_be_spoken(word) && !hex_digits.has_all(word)) spoken += word.size();
        letters += word.size();
        ++words;
      } else if (digits.has(value[at])) {
        end = digits.run_end(value, at);
        figures += end - at;
        ++numbers;
      } else {
        foreign += static_cast<unsigned char>(value[at]) >= 0x80 ? 1 : 0;
        spaces += blanks.has(value[at]) ? 1 : 0;
      }
      at = end;
    }
  }

  bool is_mostly_spoken() const { return spoken * 3 >= letters * 2; }

  std::size_t letters = 0;
  std::size_t spoken = 0;  ///< letters in words that can be spoken
  std::size_t words = 0;
  std::size_t figures = 0;
  std::size_t numbers = 0;
  std::size_t foreign = 0;
  std::size_t spaces = 0;
};

bool is_made_of_stand_ins(std::string_view value) {
  static const std::vector<std::string_view> sorted = [] {
    std::vector<std::string_view> words = split_list(stand_in_words, ' ');
    std::sort(words.begin(), words.end());
    return words;
  }();
  for (std::size_t at = 0; at < value.size();) {
    const std::size_t end = any_letters.has(value[at]) ? word_end(value, at) : digits.run_end(value, at);
    const std::string part = to_lower(value.substr(at, end - at));
    if (!std::string_view("123456").starts_with(part) && !std::binary_search(sorted.begin(), sorted.end(), part))
      return false;
    at = std::max(end, at + 1);
  }
  return true;
}

bool is_variable(std::string_view value) {
  static constexpr Alphabet variable_name = big_letters.with("_");
  static constexpr Alphabet masks("*.xX#-_? ");
  const auto is_between = [&](char first, char last) { return value.starts_with(first) && value.ends_with(last); };
  for (const std::string_view mark : {"${", "{{", "#{", "<%", "***", "...", "\u2026", "\u2022\u2022"}) {
    if (value.find(mark) != absent && (value.starts_with(mark) || value.ends_with('}') || mark.size() > 2)) return true;
  }
  if (is_between('<', '>') || is_between('{', '}') || is_between('[', ']') || is_between('%', '%')) {
    return value.find('"') == absent && Makeup(value).numbers < 3;
  }
  if (value.starts_with('$') && (variable_name.has_all(value.substr(1)) || value.starts_with("$("))) return true;
  return value == "%s" || value.starts_with("%(") || masks.has_all(value);
}

bool is_version(std::string_view value) {
  static constexpr Alphabet operators("^~<>= v");
  static constexpr Alphabet range_bytes = digits.with(".^~<>=!|*x, -");
  for (const std::string_view scheme : {"npm:", "workspace:", "file:", "link:", "github:", "catalog:"}) {
    if (value.starts_with(scheme)) return true;
  }
  const std::size_t begin = operators.run_end(value, 0, 3);
  const std::size_t major = digits.run_end(value, begin, 5);
  if (major == begin || major - begin > 4) return false;
  if (major == value.size()) return begin > 0;
  if (value[major] != '.') return begin > 0 && value[major] == ' ' && range_bytes.has_all(value);
  // What follows the numbers may name a prerelease.
  const std::size_t end = range_bytes.run_end(value, major);
  return end == value.size() || (end > major + 1 && value.size() - end < 24 && value[end - 1] == '-') ||
         (end > major + 3 && value.size() - end < 6);
}

bool is_address(std::string_view value, const Makeup& makeup) {
  static constexpr Alphabet mail_bytes = small_letters.with("0123456789.-_+@");
  for (const std::string_view opening :
       {"arn:", "urn:", "./", "../", "~/", "#/", "pk_live_", "pk_test_", "projects/"}) {
    if (value.starts_with(opening)) return true;
  }
  const std::size_t scheme = small_letters.with("+").run_end(value, 0, 16);
  if (value.substr(scheme).starts_with("://")) return true;
  // A blockchain's account, and an id of Twilio's.
  if (value.size() == 42 && value.starts_with("0x") && hex_digits.has_all(value.substr(2))) return true;
  if (value.size() == 34 && big_letters.run_end(value, 0) == 2 && hex_digits.has_all(value.substr(2))) return true;
  const std::size_t dot = value.rfind('.');
  const bool has_suffix = dot != absent && value.size() - dot >= 3 && value.size() - dot <= 5 &&
                          small_letters.has_all(value.substr(dot + 1));
  if (has_suffix && (value.find('/') != absent || (value.find('@') < dot && mail_bytes.has_all(value)))) return true;
  return value.starts_with('/') && makeup.is_mostly_spoken();
}

Look look_of_phrase(std::string_view value, const Makeup& makeup) {
  if (makeup.foreign == 0 && makeup.numbers >= 3 && makeup.spoken * 3 < makeup.letters &&
      makeup.spaces * 5 < value.size()) {
    return Look::mixed;
  }
  if (makeup.spaces == 0 && makeup.figures >= 2 && makeup.foreign < makeup.letters) return Look::mixed;
  if (!small_letters.with(" ").has_all(value) || makeup.words < 3) return Look::label;
  const std::vector<std::string_view> words = split_list(value, ' ');
  const auto makes_sentence = [](std::string_view word) { return lists_word(sentence_words, word); };
  return std::any_of(words.begin(), words.end(), makes_sentence) ? Look::label : Look::words;
}

bool is_random(std::string_view value, const Makeup& makeup) {
  static constexpr Alphabet rare_letters("qjxzQJXZ");
  if (value.size() < (makeup.numbers > 0 ? min_random_bytes : 16) || is_slug(value)) return false;
  const bool is_one_run = alphanumerics.has_all(value);
  const bool changes_case_often = makeup.words >= 6 && makeup.words * 3 > makeup.letters;
  if (makeup.numbers == 0) {
    if (value.find('.') != absent) return false;
    return changes_case_often || (!makeup.is_mostly_spoken() && (is_one_run || to_lower(value) != value));
  }
  const auto rare = std::count_if(value.begin(), value.end(), [](char c) { return rare_letters.has(c); });
  return !makeup.is_mostly_spoken() || changes_case_often || makeup.numbers >= (is_one_run ? 3 : 4) ||
         (is_one_run && static_cast<std::size_t>(rare) + makeup.numbers >= 3);
}

/// `mynewpassword`, `PasswordMustHave6Chars.`
bool speaks_of_password(std::string_view value, const Makeup& makeup) {
  if (makeup.figures > 1 || makeup.letters + makeup.figures + (value.ends_with('.') ? 1 : 0) < value.size())
    return false;
  const std::string lower = to_lower(value);
  return lower.find("passw") != absent || lower.find("pasw") != absent || lower.find("pswd") != absent;
}

/// Of a value without digits.
Look look_of_words(std::string_view value, const Makeup& makeup) {
  static constexpr Alphabet joined_words = any_letters.with("-_");
  static constexpr Alphabet constant_name = big_letters.with("_");
  static constexpr Alphabet code_bytes = any_letters.with("-_.:/|()[]$?!*,");
  if (!joined_words.has_all(value)) return code_bytes.has_all(value) ? Look::label : Look::mixed;
  const bool is_capitalised = big_letters.has(value[0]) && makeup.words <= 2;
  return is_capitalised || constant_name.has_all(value) ? Look::label : Look::words;
}

}  // namespace

Look look_of(std::string_view value) {
  if (trim(value).empty()) return Look::empty;
  if (is_variable(value)) return Look::variable;
  value = value.substr(0, most_judged_bytes);
  if (is_version(value)) return Look::version;
  const Makeup makeup(value);
  if (makeup.spaces == 0 && is_address(value, makeup)) return Look::address;
  if (makeup.spaces + makeup.foreign > 0) return look_of_phrase(value, makeup);
  if (makeup.letters == 0) return makeup.figures < 4 ? Look::label : Look::mixed;
  if (is_made_of_stand_ins(value) || is_marked_as_example(value) || istarts_with(value, "your")) return Look::stand_in;
  if (is_random(value, makeup)) return Look::random;
  if (speaks_of_password(value, makeup)) return Look::stand_in;
  return makeup.numbers == 0 ? look_of_words(value, makeup) : Look::mixed;
}

bool may_be_dummy(std::string_view value) {
  if (value.find_first_of("\"&\n") != absent) return false;
  const Look look = look_of(value);
  if (look <= Look::variable || look == Look::stand_in || look >= Look::mixed || value.size() == 1) return true;
  const std::string lower = to_lower(value);
  const auto marks = {"dummy", "fake",   "test", "mock", "stub", "sample", "replay", "key",
                      "token", "secret", "pass", "abc",  "xyz",  "123",    "wrong",  "invalid"};
  return std::any_of(marks.begin(), marks.end(), [&](const char* mark) { return lower.find(mark) != absent; });
}

bool is_slug(std::string_view value) {
  constexpr std::size_t longest_word = 15;
  std::size_t spoken_words = 0;
  for (std::size_t at = 0; at < value.size(); ++at) {
    const std::size_t end = alphanumerics.run_end(value, at);
    const std::string_view part = value.substr(at, end - at);
    if (part.size() > longest_word) return false;
    const Makeup makeup(part);
    if (makeup.words > 2) return false;
    spoken_words += makeup.spoken >= 3 ? 1 : 0;
    at = end;
  }
  return spoken_words >= 2;
}

bool is_uuid(std::string_view value) {
  static constexpr Alphabet uuid_bytes = hex_digits.with("-");
  return value.size() == 36 && value[8] == '-' && value[13] == '-' && value[23] == '-' && uuid_bytes.has_all(value);
}

bool is_marked_as_example(std::string_view value) {
  const auto marks = {"EXAMPLE", "example", "xxxxxx", "XXXXXX", "placeholder"};
  return std::any_of(marks.begin(), marks.end(), [&](const char* mark) { return value.find(mark) != absent; });
}

bool holds_sequence(std::string_view value) {
  std::size_t run = 1;
  for (std::size_t at = 1; at < value.size() && run < 6; ++at) {
    run = ascii_lower(value[at]) == ascii_lower(value[at - 1]) + 1 ? run + 1 : 1;
  }
  return run == 6;
}

}  // namespace ouli::redact
