#pragma once

#include <string_view>
#include <vector>

// What a name says of its value. Case and separators never count: `api_key` is also `apiKey` and `API-KEY`.
namespace ouli::redact {

/// These make no difference in a name.
inline constexpr std::string_view name_separators = "_-. ";

enum class NamePlace { header, pair, member };  ///< a pair is in a query or form; a member is in JSON or XML

enum class Secrecy {
  none,
  kept,      ///< exempted by the user
  weak,      ///< such as `key`: secret only where the value looks random
  doubtful,  ///< such as `token`: secret where the value looks like no word
  certain,   ///< such as `password`: secret unless an answer has a label, a version or the like there
  stored,    ///< what a secret store holds, which may look like anything
  ordered,   ///< named by the user: so is everything inside it
};

struct NameVerdict {
  Secrecy secrecy = Secrecy::none;
  std::string_view rule;  ///< the name as the rules spell it
};

NameVerdict judge_built_in(std::string_view name, NamePlace place);
/// Of an environment variable, whose name may go on after the telling words: `API_KEY_STAGING`.
Secrecy judge_variable(std::string_view name);
/// False for nearly every text that does not end in a built-in name, at the cost of a look at its last six letters.
bool may_end_in_name(std::string_view text);
/// Every built-in name of a field ends in one of these.
std::vector<std::string_view> built_in_endings();

/// By the name that the cookie starts with.
bool is_session_cookie(std::string_view cookie);
bool is_harmless_name(std::string_view name);
bool ends_in_words(std::string_view name, std::string_view ending);
bool same_name(std::string_view a, std::string_view b);
bool name_fits(std::string_view glob, std::string_view name);
/// Whether a list with spaces between its lower-case words has this one, in any case.
bool lists_word(std::string_view list, std::string_view word);

}  // namespace ouli::redact
