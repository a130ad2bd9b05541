#pragma once

#include <string_view>
#include <vector>

// The built-in names of credentials. Case and separators never count: `api_key` is also `apiKey` and `API-KEY`.
namespace ouli::redact {

enum class NamePlace { header, pair, member };  ///< a pair is in a query or form; a member is in JSON or XML

enum class Secrecy {
  none,
  kept,      ///< exempted by the user
  doubtful,  ///< such as `token`: in an answer, secret only where the value looks opaque
  certain,
  ordered,  ///< named by the user: so is everything inside it
};

struct NameVerdict {
  Secrecy secrecy = Secrecy::none;
  std::string_view rule;  ///< the name as the rules spell it
};

NameVerdict judge_built_in(std::string_view name, NamePlace place);
/// Every built-in name of a field ends in one of these.
std::vector<std::string_view> built_in_endings();
bool same_name(std::string_view a, std::string_view b);

}  // namespace ouli::redact
