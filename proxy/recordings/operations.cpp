#include "proxy/recordings/operations.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/grpc.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/operation_names.hpp"

namespace ouli {
namespace {

using redact::lists_word;

constexpr std::string_view reading_verbs =
    "get list read describe query scan search find fetch lookup show count head select retrieve view status info "
    "exists check peek";
/// At the end of a path, `status` and `check` may as well name something to be set or started.
constexpr std::string_view reading_ends = "get list describe search msearch mget find lookup count";
constexpr std::string_view writing_verbs =
    "mutation create put set add update delete remove write insert upsert save send receive publish submit increment "
    "incr inc append push pop start stop run cancel modify generate next new";
constexpr std::string_view lists_of_results =
    "items data results result hits records value values nodes edges rows entries documents matches content";
constexpr std::size_t longest_empty_answer = 4 << 10;

/// The first word that is one of those verbs decides.
Intent by_verb(std::string_view name, std::string_view reading = reading_verbs) {
  static constexpr Alphabet small_letters("abcdefghijklmnopqrstuvwxyz");
  name = name.substr(0, 128);
  for (std::size_t at = 0; at < name.size();) {
    const std::size_t end = alphanumerics.has(name[at]) ? small_letters.run_end(name, at + 1) : at + 1;
    const std::string_view word = name.substr(at, end - at);
    if (word.size() > 1 && lists_word(reading, word)) return Intent::reads;
    if (word.size() > 1 && lists_word(writing_verbs, word)) return Intent::writes;
    at = end;
  }
  return Intent::unknown;
}

/// A GraphQL document may define its fragments before its operation.
std::string_view after_fragments(std::string_view document) {
  while (document.starts_with("fragment")) {
    std::size_t end = 0;
    for (int depth = 0; end < document.size();) {
      const char c = document[end++];
      depth += static_cast<int>(c == '{') - static_cast<int>(c == '}');
      if (c == '}' && depth == 0) break;
    }
    document = trim(document.substr(end));
  }
  return document;
}

std::string_view last_segment(const RequestHead& request) {
  const std::vector<std::string_view> segments = split_list(path_of(request.target), '/');
  return segments.empty() ? "" : segments.back();
}

bool path_ends_in(const RequestHead& request, std::string_view words) {
  const std::string_view last = last_segment(request);
  return std::ranges::any_of(split_list(words, ' '), [&](std::string_view word) {
    return redact::ends_in_words(last.substr(0, last.find('.')), word);
  });
}

/// What a JSON value holds.
struct Findings {
  void add(std::string_view key, std::string_view value, unsigned depth) {
    const std::vector<formats::JsonChild> children = formats::json_children(value);
    if (value.starts_with('[')) {
      has_items = has_items || !children.empty();
      has_empty_results = has_empty_results || lists_word(lists_of_results, key);
      return;
    }
    has_values = has_values || (value[0] != '{' && !lists_word(R"(null false 0 "")", value));
    for (const formats::JsonChild& child : children) {
      const bool is_envelope = depth == 0 && lists_word("jsonrpc id type error errors extensions", child.step);
      // An object with only an id is a thing, unless that id is a call's.
      if (!is_envelope || (child.step == "id" && children.size() == 1)) add(child.step, child.value, depth + 1);
    }
  }

  bool has_values = false;
  bool has_items = false;
  bool has_empty_results = false;
};

}  // namespace

Operation operation_of(const RequestHead& request, const formats::Fields& fields) {
  constexpr std::string_view soap_body = "/Envelope/Body/";
  const std::string_view last = last_segment(request);
  if (kind_of(request) == Kind::grpc) return {std::string(last), by_verb(last)};
  Operation found;
  for (const formats::Field& field : fields.list) {
    std::string_view name;
    if (match::names_operation(field.name) && field.place != place::method) {
      name = field.value;
      if (field.place == place::header) name.remove_prefix(name.find_last_of("./#") + 1);
      // A GraphQL document says it in its first word, or is a query. Any other may be SQL, or a user's question.
      if (field.name.ends_with("query")) {
        const std::string_view document = after_fragments(name);
        const std::string_view first = document.substr(0, alphanumerics.run_end(document, 0));
        name = name.ends_with('}') ? (first == "mutation" ? first : "query")
                                   : (lists_word("select insert update delete create", first) ? first : "");
      }
    } else if (field.name.starts_with(soap_body)) {
      name = std::string_view(field.name).substr(soap_body.size());
      name = name.substr(0, name.find('/'));
    }
    // A word in capitals would read as so many words.
    const Intent intent = by_verb(capitals_and_digits.has_all(name) ? to_lower(name) : std::string(name));
    if (found.name.empty() || intent > found.intent) found = {std::string(name.substr(0, 128)), intent};
  }
  if (found.intent == Intent::unknown && by_verb(last.substr(last.find(':') + 1), reading_ends) == Intent::reads)
    found.intent = Intent::reads;
  return found;
}

Intent intent_of(const Matcher& matcher, const RequestHead& request, std::string_view body) {
  if (request.method == "POST") return operation_of(request, matcher.fields(request, body)).intent;
  return is_safe_method(request.method) ? Intent::reads : Intent::writes;
}

bool is_login(const RequestHead& request) {
  // The user's name may follow.
  return request.method != "DELETE" &&
         (path_of(request.target).find("/login/") != std::string_view::npos ||
          path_ends_in(request, "login logon signin sign_in auth authenticate token tokens session sessions ticket"));
}

bool is_logout(const RequestHead& request) {
  return path_ends_in(request, "logout logoff signout sign_out revoke revoke_self") ||
         (request.method == "DELETE" && path_ends_in(request, "token session sessions"));
}

bool holds_nothing(std::string_view json) {
  constexpr std::size_t deepest = 16;
  json = trim(json);
  if (json.empty() || json.size() > longest_empty_answer || !formats::is_json(json, deepest)) return false;
  if (json[0] != '{' && json[0] != '[') return json == "null";
  Findings found;
  found.add("", json, 0);
  return !found.has_items && (!found.has_values || found.has_empty_results);
}

bool found_nothing(const storage::Recording& recording, std::size_t index) {
  const storage::Summary summary = recording.summary(index);
  // APIs that POST their reads have no 404.
  if (summary.status == 404 || summary.status == 410 || (summary.status == 400 && summary.method == "POST"))
    return true;
  if (summary.status != 200 || summary.response_bytes > longest_empty_answer) return false;
  if (kind_of(recording.request(index)) == Kind::grpc)
    return answer_body(recording, index, 16).size() <= grpc_prefix_bytes;
  return holds_nothing(answer_body(recording, index, longest_empty_answer));
}

}  // namespace ouli
