#include "src/settings/spellings.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <cctype>
#include <initializer_list>

#include "proxy/base/text.hpp"
#include "src/settings/values.hpp"

namespace ouli {
namespace {

struct Misspelling {
  const char* pattern;  ///< RE2, found anywhere in the text
  std::string advice;
};

/// Where `masks`, a letter stands for each escaped mark, so that no pattern finds it.
std::string without_escapes(std::string_view text, bool masks) {
  std::string plain;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool escapes =
        text[at] == '\\' && at + 1 < text.size() && std::ispunct(static_cast<unsigned char>(text[at + 1])) != 0;
    at += escapes ? 1 : 0;
    plain += escapes && masks ? 'x' : text[at];
  }
  return plain;
}

[[noreturn]] void refuse_spelling(std::string_view text, const std::string& advice) {
  reject(in_quotes(text) + " would never apply: " + advice);
}

/// For what a request cannot have, so that no backslash helps.
void refuse_any(std::string_view text, std::initializer_list<Misspelling> misspellings) {
  for (const auto& [pattern, advice] : misspellings) {
    if (RE2::PartialMatch(std::string(text), pattern)) refuse_spelling(text, advice);
  }
}

std::string unless_misspelt(std::string_view text, std::initializer_list<Misspelling> misspellings) {
  const std::string masked = without_escapes(text, true);
  for (const auto& [pattern, advice] : misspellings) {
    std::string found;
    if (!RE2::PartialMatch(masked, '(' + std::string(pattern) + ')', &found)) continue;
    const auto mark = std::ranges::find_if(found, [](unsigned char c) { return std::ispunct(c) != 0; });
    if (mark == found.end()) refuse_spelling(text, advice);
    refuse_spelling(text,
                    advice + ". If requests really have these marks, put a backslash before each, in 'single quotes'");
  }
  return without_escapes(text, false);
}

std::string replaced(std::string_view text, const char* pattern, const char* with) {
  std::string result(text);
  RE2::GlobalReplace(&result, pattern, with);
  return result;
}

Misspelling several_names() {
  return {R"(^[\w*.-]+( *[,|] *[\w*.-]+)+$)", R"(give each name an item of its own, as in ["a", "b"])"};
}

Misspelling glob_for_a_name() {
  return {R"(\*|^\^|\$$)", "this takes whole names, and no glob or regular expression; list each name"};
}

Misspelling expression_for_a_glob() {
  return {R"(^\^|\$$|\.\+|\\[dws]|\[\^|\[\w-\w|\(.*\|.*\))",
          "this is a glob, and no regular expression; write * for any text"};
}

/// `pin` for `/user/pin`, `$.user.pin` or `user['pin'][0]`.
std::string last_step(std::string_view path) {
  return replaced(replaced(path, R"(([/.\[\]'"*]|\[\d+\])+$)", ""), R"(^.*[/.\['"])", "");
}

Misspelling path_for_a_name(std::string_view text) {
  return {R"(^/|^\$[.\[])", "this takes a name, and no path; write " + in_quotes(last_step(text))};
}

Misspelling pair_for_a_name(std::string_view text) {
  return {R"(^\?|[=&])", "this takes a name alone; write " + in_quotes(replaced(text, R"(^[?&]|[=&].*)", ""))};
}

/// Empty where the text is no URL.
std::string keys_for_url(std::string_view text) {
  std::string host;
  std::string path;
  if (!RE2::PartialMatch(std::string(text), R"(^(?:[\w*]+://)?([^/?#]+)([^?#]*))", &host, &path)) return "";
  return "host = " + in_quotes(host) + (path.size() > 1 ? " and, in a rule, path = " + in_quotes(path) : "");
}

}  // namespace

std::string parse_host_glob(std::string_view text) {
  if (text.empty() || text.find_first_of("/, @#") != std::string_view::npos) {
    const bool is_url = text.find('/') != std::string_view::npos && text.find('@') == std::string_view::npos;
    reject("expected one host without scheme or path, such as *.example.com or localhost:3000, not " + in_quotes(text) +
           (is_url && !keys_for_url(text).empty() ? "; write " + keys_for_url(text) : ""));
  }
  refuse_any(
      text, {{R"([\\^$|(){}+]|^\.\*|\[\w-\w)", "this is a glob, and no regular expression; write * for any text"},
             {R"(^\.)", "write " + in_quotes('*' + std::string(text)) + " for the hosts of a domain"},
             {R"(^:\d+$)", "write " + in_quotes('*' + std::string(text)) + " for a port of any host"},
             {R"(^\[[^\]]*\]$)", "an IPv6 address has brackets only before a port; leave them out"},
             {R"(^[^:]*:([^:]*[^:[:xdigit:]*?][^:]*|\d{6,})?$)", "what follows the colon must be a port, such as 3000"},
             {R"([^\x00-\x7F])", "clients send such a name in Punycode; write its xn-- form"}});
  return std::string(text);
}

std::string parse_path_glob(std::string_view text) {
  const bool is_url = RE2::PartialMatch(std::string(text), R"(^[\w*]+://|^[\w*-]+(\.[\w-]+)+(:\d+)?/)") &&
                      (!text.starts_with('*') || text.starts_with("*://"));
  if (is_url || !(text.starts_with('/') || text.starts_with('*'))) {
    const std::string path(text.substr(text.starts_with('^') ? 1 : 0));
    reject("expected a path that starts with / or *, not " + in_quotes(text) + "; write " +
           (is_url ? keys_for_url(text) : in_quotes(path.starts_with('/') ? path : '/' + path)));
  }
  constexpr const char* parameter = R"(\$?\{+[^/]*\}|<[^/]*>|(/):\w+)";
  const std::string bare = in_quotes(text.substr(0, text.find_first_of("?#")));
  refuse_any(text, {{R"(\?.*=|[a-z]{2}\?\*?$)", "a path is tried without its query; write path = " + bare +
                                                    R"( and, to select by a parameter, query = { name = "value" })"},
                    {"#", "clients send no fragment; write " + bare},
                    {R"(\s)", "a path is tried as it is sent; write " + in_quotes(replaced(trim(text), " ", "%20"))}});
  return unless_misspelt(
      text,
      {expression_for_a_glob(),
       {R"(/\.\*)", "this is a glob, and no regular expression; write " + in_quotes(replaced(text, R"(\.\*)", "*"))},
       {parameter, "a path has no named parts; write " + in_quotes(replaced(text, parameter, R"(\1*)"))}});
}

std::string parse_header_name(std::string_view text) {
  const std::string name = replaced(trim(replaced(text, ":.*", "")), " +", "-");
  refuse_any(text, {several_names(),
                    {R"(\*)", glob_for_a_name().advice},
                    {"^:", "a pseudo-header is no header; a rule selects by host, path and method"},
                    {R"([:\s])", "this is not the name of a header; write " + in_quotes(name)},
                    {R"(^$|[^\w!#$%&'+.^`|~-])", R"(this is not the name of a header; write one such as "X-Tenant")"}});
  return std::string(text);
}

std::string parse_redacted_header(std::string_view text) {
  const bool has_only_spaces = text.find_first_of(":,") == std::string_view::npos;
  parse_header_name(has_only_spaces ? replaced(text, " ", "-") : text);
  return std::string(text);
}

std::string parse_field_name(std::string_view text) {
  return unless_misspelt(text, {several_names(), path_for_a_name(text), pair_for_a_name(text), glob_for_a_name()});
}

std::string parse_redacted_field(std::string_view text) {
  refuse_any(text, {{R"(\[.*\]$)", "a field in brackets goes by its last name; write " + in_quotes(last_step(text))}});
  return parse_field_name(text);
}

std::string parse_field_glob(std::string_view text) {
  return unless_misspelt(text, {several_names(),
                                path_for_a_name(text),
                                pair_for_a_name(text),
                                expression_for_a_glob(),
                                {R"((^|[_-])\.\*)", expression_for_a_glob().advice}});
}

std::string parse_json_key(std::string_view text) {
  const std::string advice = "this takes a key's name, at any depth, and no path; write " + in_quotes(last_step(text));
  return unless_misspelt(text, {several_names(),
                                {R"(^\.?\*\w*$|\w\.?\*\w*$|^\^|\$$)", glob_for_a_name().advice},
                                {R"([/.\[])", advice},
                                glob_for_a_name(),
                                {R"(["=]|:\s*$)", "this takes a key's name alone, without quotes or a value"}});
}

std::string parse_json_pointer(std::string_view text) {
  const std::string steps = replaced(replaced(text, R"(^\$|['"\]]|\.\B)", ""), R"(/?\[|\.)", "/");
  const std::string pointer = in_quotes(steps.starts_with('/') ? steps : '/' + steps);
  if (!text.starts_with('/'))
    reject(in_quotes(text) + " is not a JSON pointer: start it with a slash, as in " + pointer);
  return unless_misspelt(text,
                         {{R"(\[(\d*|\*)\](/|$))", "an index is a step of its own; write " + pointer},
                          {R"([^/]\*|\*[^/])", "* stands for one whole step, as in \"/items/*/id\"; list each key"},
                          {R"(^//|./$)", "it has an empty step; leave out the spare slash"}});
}

std::string parse_kept_glob(std::string_view text) {
  return unless_misspelt(text, {several_names(),
                                path_for_a_name(text),
                                pair_for_a_name(text),
                                expression_for_a_glob(),
                                {R"(:(\s|$))", "this takes a name alone, without a colon or a value"}});
}

std::string parse_pattern(std::string_view text) {
  refuse_any(text, {{R"(\x08)", R"(in double quotes \b is a backspace; put the pattern in 'single quotes')"}});
  return std::string(text);
}

}  // namespace ouli
