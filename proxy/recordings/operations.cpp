#include "proxy/recordings/operations.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/operation_names.hpp"

namespace ouli {
namespace {

// clang-format off
constexpr auto reading_verbs = std::to_array<std::string_view>({
    "get", "list", "read", "describe", "query", "scan", "search", "find", "fetch", "lookup", "show", "count", "head",
    "select", "retrieve", "view", "status", "info", "exists", "check", "peek"});
constexpr auto writing_verbs = std::to_array<std::string_view>({
    "mutation", "create", "put", "set", "add", "update", "delete", "remove", "write", "insert", "upsert", "save", "send",
    "receive", "publish", "submit", "increment", "incr", "inc", "append", "push", "pop", "start", "stop", "run", "cancel",
    "modify", "generate", "next", "new"});
// clang-format on

/// The first word that is one of those verbs decides.
Intent by_verb(std::string_view name) {
  static constexpr Alphabet small_letters("abcdefghijklmnopqrstuvwxyz");
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t end = alphanumerics.has(name[at]) ? small_letters.run_end(name, at + 1) : at + 1;
    const auto is_word = [word = name.substr(at, end - at)](std::string_view verb) { return iequals(word, verb); };
    if (std::any_of(reading_verbs.begin(), reading_verbs.end(), is_word)) return Intent::reads;
    if (std::any_of(writing_verbs.begin(), writing_verbs.end(), is_word)) return Intent::writes;
    at = end;
  }
  return Intent::unknown;
}

}  // namespace

Intent operation_of(const Matcher& matcher, const RequestHead& request, std::string_view body) {
  constexpr std::string_view soap_body = "/Envelope/Body/";
  Intent found = Intent::unknown;
  for (const formats::Field& field : matcher.fields(request, body).list) {
    std::string_view name;
    if (match::names_operation(field.name)) {
      name = field.value;
      if (field.place == place::header) name.remove_prefix(name.find_last_of("./#") + 1);
      // A GraphQL document says it in its first word, or is a query.
      if (field.name.ends_with("query") && name.ends_with('}'))
        name = name.starts_with("mutation") ? "mutation" : "query";
    } else if (field.name.starts_with(soap_body)) {
      name = std::string_view(field.name).substr(soap_body.size());
      name = name.substr(0, name.find('/'));
    }
    found = std::max(found, by_verb(name.substr(0, 128)));
  }
  return found;
}

}  // namespace ouli
