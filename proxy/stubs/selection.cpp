#include "proxy/stubs/selection.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <deque>
#include <map>
#include <unordered_map>

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/base/reordering.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/fresh/places.hpp"
#include "proxy/fresh/spans.hpp"
#include "proxy/recordings/learned.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/signatures.hpp"
#include "proxy/stubs/json_fields.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::stubs {
namespace {

using formats::Field;
using fresh::Range;

constexpr std::size_t most_other_requests = 10;
constexpr std::size_t longest_selecting_body = 1 << 20;
constexpr std::ptrdiff_t most_form_fields = 1000;
constexpr std::size_t longest_inline_json = 100;
constexpr std::string_view any_uuid = R"(????????-????-????-????-????????????)";
constexpr std::string_view any_json = R"("*")";

/// The long words of a request that an answer held before any request did.
class IssuedWords {
 public:
  IssuedWords(Policy& policy, const Example& example) {
    for (const std::string* text : {&example.request.head.target, &example.request.body}) {
      fresh::each_long_word(percent_decode(*text),
                            [&](std::string_view word) { is_issued_[std::string(word)] = std::nullopt; });
    }
    for (std::size_t index = 0; index < example.earlier && !is_issued_.empty(); ++index) {
      const storage::Recording& recording = *example.recording;
      const match::Sample request = recorded_request(policy, recording, index, true);
      notice(percent_decode(request.head.target + ' ' + fields_text(request.head.headers) + request.body), false);
      notice(fields_text(recording.response(index).headers) + answer_body(recording, index, longest_selecting_body),
             true);
    }
  }

  bool hold(std::string_view value) const {
    bool has_word = false;
    bool has_other_word = false;
    fresh::each_long_word(value, [&](std::string_view word) {
      const auto found = is_issued_.find(std::string(word));
      (found != is_issued_.end() && found->second.value_or(false) ? has_word : has_other_word) = true;
    });
    return has_word && !has_other_word;
  }

 private:
  void notice(std::string_view text, bool is_answer) {
    fresh::each_long_word(text, [&](std::string_view word) {
      const auto found = is_issued_.find(std::string(word));
      if (found != is_issued_.end() && !found->second) found->second = is_answer;
    });
  }

  std::unordered_map<std::string, std::optional<bool>> is_issued_;
};

/// Joins the text between `ranges`, which are sorted, and what stands for each of those.
template <typename Literal, typename Wildcard>
std::string with_wildcards(std::string_view text, const std::vector<Range>& ranges, Literal literal,
                           Wildcard wildcard) {
  std::string pattern;
  std::size_t copied = 0;
  for (const Range& range : ranges) {
    if (range.end <= copied && range.size() > 0) continue;
    const std::size_t begin = std::max(copied, range.begin);
    std::string_view before = text.substr(copied, begin - copied);
    // A backslash would make the wildcard a plain star.
    while (before.ends_with('\\')) before.remove_suffix(1);
    pattern += literal(before) + wildcard(range.of(text));
    copied = std::max(copied, range.end);
  }
  return pattern + literal(text.substr(copied));
}

class RuleWriter {
 public:
  RuleWriter(Policy& policy, const Example& example)
      : policy_(policy),
        example_(example),
        issued_(policy, example),
        fields_(policy.matcher.fields(head_, example.request.body)) {
    fields_.sort();
    for (const Rule& rule : learned_.rules()) {
      if (rule.covers(head_)) scope_.add(learned_sets_.emplace_back(rule.match));
    }
  }

  Rule rule() {
    const std::string address = host_and_port(head_.host, head_.port);
    const bool names_port = head_.port != default_port(head_.scheme) && fresh::ephemeral_length(address) == 0;
    Rule rule{.host = names_port ? address : head_.host, .path = path_glob(), .method = head_.method, .exact = true};
    rule.query = named_patterns(place::query, query_of(head_.target));
    for (const Field& field : fields_.list) {
      const bool is_selective = field.place == place::header && field.name != "Content-Type" && field.name != "Host";
      const auto sent = is_selective ? find_header(head_.headers, field.name) : std::nullopt;
      if (sent) rule.headers.push_back({field.name, pattern({place::header, field.name, std::string(*sent)})});
    }
    select_by_body(rule);
    return rule;
  }

 private:
  bool is_constant(std::string_view value) const {
    return learned_constants_.contains(value) || policy_.constants.is_in_files(value) ||
           !fresh::Constants::variable_with(value).empty();
  }

  /// Whether a value that looks fresh is the same in every run.
  bool stays(fresh::ValueKind kind, std::string_view value) const {
    if (kind != fresh::ValueKind::random) return kind == fresh::ValueKind::time && is_constant(value);
    // The binder sees two draws. Here there is one, and a name such as `northwind2` must not become a wildcard.
    const bool is_mixed = !digits.has_all(value.substr(digits.others().run_end(value, 0)));
    return !(is_mixed || fresh::is_surely_random(value)) || issued_.hold(value) || is_constant(value);
  }

  /// The parts of a value that another run may send differently, sorted.
  std::vector<Range> varying(const Field& field) const {
    const std::string& text = field.value;
    const Range whole{0, text.size()};
    std::vector<Range> ranges;
    if (scope_.binds_fresh_values()) {
      formats::Fields opened(text.size());
      opened.add(field.place, "", text, field.type);
      fresh::prepare(opened);
      const Field& read = opened.list.front().is_opened ? opened.list.front() : field;
      const auto named = fresh::ProtocolSigns(head_, fields_.list).kind_of(field);
      for (const fresh::ValueSpan& span : fresh::find_spans(scope_, read, example_.moment, named)) {
        if (stays(span.kind, span.core.of(read.value))) continue;
        ranges.push_back(read.is_opened ? whole : span.range);
      }
    }
    for (std::size_t at = 0; (at = text.find(placeholder, at)) != std::string::npos; at = ranges.back().end) {
      ranges.push_back({at, placeholder_end(text, at)});
    }
    if (text.size() >= fresh::shortest_random && text == numeral_placeholder(text.size())) ranges.push_back(whole);
    if (scope_.masks(text)) ranges.push_back(masked_range(text));
    std::ranges::sort(ranges, {}, &Range::begin);
    return ranges;
  }

  /// From the first to the last byte that `ignore_patterns` take.
  Range masked_range(const std::string& text) const {
    std::string masked = text;
    scope_.mask(masked);
    const auto begin = static_cast<std::size_t>(std::ranges::mismatch(text, masked).in1 - text.begin());
    const auto tail = std::mismatch(text.rbegin(), text.rend(), masked.rbegin(), masked.rend()).first - text.rbegin();
    return {begin, std::max(begin, text.size() - static_cast<std::size_t>(tail))};
  }

  std::string pattern(const Field& field) const {
    if (!is_utf8(field.value)) return "*";
    return with_wildcards(field.value, varying(field), pattern_for, [](std::string_view) { return std::string("*"); });
  }

  std::string path_glob() const {
    const std::string path(path_of(head_.target));
    const auto literal = [](std::string_view part) { return std::string(part); };
    // A star would also take the paths below, such as `/users/ID/orders`. With `=`, a `?` would be read as a query's.
    const auto wildcard = [&](std::string_view value) {
      const bool has_one_length = value.size() == fresh::uuid_length && fresh::starts_with_uuid(value);
      return has_one_length && path.find('=') == std::string::npos ? std::string(any_uuid) : "*";
    };
    return path.empty() ? "*" : with_wildcards(path, varying({place::path, "", path}), literal, wildcard);
  }

  Headers named_patterns(std::string_view where, std::string_view text) const {
    Headers pairs = urlencoded_pairs(text);
    match::Signatures signatures;
    for (const Header& pair : pairs) signatures.notice(pair.name);
    for (auto& [name, value] : pairs) {
      const bool is_ignored = where == place::query ? scope_.ignores_query(name) : scope_.ignores_form(name);
      const bool is_masked_by_name = scope_.masks(name + '=' + value) && !scope_.masks(value);
      value = is_ignored || is_masked_by_name || signatures.covers(name) ? "*" : pattern({where, name, value});
    }
    return pairs;
  }

  /// With a `level` it is indented.
  std::string json_pattern(std::string_view value, std::optional<std::size_t> level) {
    if (value[0] != '{' && value[0] != '[') {
      const std::string name = match::pointer_text(json_path_);
      if (value[0] == '"') return json_string(pattern({place::json, name, formats::json_unquoted(value)}));
      return std::string(varying({place::json, name, std::string(value), Field::Type::literal}).empty() ? value
                                                                                                        : any_json);
    }
    if (value[0] == '[' && scope_.lists_field(&MatchRules::unordered, match::pointer_text(json_path_)))
      return std::string(any_json);
    std::string text;
    JsonContainer container(value[0] == '{', level);
    for (const formats::JsonChild& child : formats::json_children(value)) {
      // No pattern can stand for a key.
      if (fresh::starts_with_uuid(child.step) && !stays(fresh::ValueKind::random, child.step))
        return std::string(any_json);
      container.begin_item(text, child.step);
      json_path_.push_back(child.step);
      const bool is_free = scope_.ignores_json(json_path_) || formats::counts_as_absent(child);
      text += is_free ? std::string(any_json) : json_pattern(child.value, level ? std::optional(*level + 1) : level);
      json_path_.pop_back();
    }
    container.close(text);
    return text;
  }

  void select_by_body(Rule& rule) {
    const std::string& body = example_.request.body;
    if (body.empty() || !example_.body_is_whole || body.size() > longest_selecting_body) return;
    const formats::Format& format = formats::format_of(scope_, {body, head_.headers});
    if (formats::is_json(body, scope_.limits().json_depth)) {
      rule.json = json_pattern(trim(body), std::nullopt);
      if (rule.json.size() > longest_inline_json) rule.json = json_pattern(trim(body), 0);
      if (rule.json == any_json) rule.json.clear();
    } else if (&format == &formats::form && is_utf8(percent_decode(body)) &&
               std::ranges::count(body, '&') < most_form_fields) {
      rule.form = named_patterns(place::form, body);
    } else if (formats::reads_as_text(body)) {
      rule.body = pattern({place::body, "", body});
      if (&format == &formats::multipart) free_boundary(rule.body);
    }
  }

  /// Clients draw it anew for each request, in any alphabet.
  static void free_boundary(std::string& pattern) {
    const std::string line = pattern.substr(0, pattern.find_first_of("\r\n"));
    if (line.size() <= 2) return;
    std::string freed;
    std::size_t copied = 0;
    for (std::size_t at = 0; (at = pattern.find(line, copied)) != std::string::npos; copied = at + line.size()) {
      freed.append(pattern, copied, at - copied).append("--*");
    }
    pattern = freed.append(pattern, copied);
  }

  Policy& policy_;
  const Example& example_;
  const RequestHead& head_ = example_.request.head;
  const Learned learned_ = example_.recording != nullptr ? Learned::of(*example_.recording) : Learned();
  const std::set<std::string, std::less<>> learned_constants_ = learned_.constants();
  std::deque<match::RuleSet> learned_sets_;
  match::MatchScope scope_ = policy_.matcher.scope(head_);
  const IssuedWords issued_;
  formats::Fields fields_;
  Strings json_path_;
};

/// The config file would refuse these marks, as signs of a template, a list or a regular expression.
std::string with_marks_escaped(std::string text, const char* marks) {
  RE2::GlobalReplace(&text, marks, R"(\\\0)");
  return text;
}

std::string spelled_path(const std::string& glob) {
  std::string path = with_marks_escaped(glob, R"([][{}<>()|^$+\\])");
  RE2::GlobalReplace(&path, R"(/(:|\.\*))", R"(/\\\1)");
  return path;
}

/// JSON's escapes are TOML's too. A repeated name gets a list.
std::string table_line(std::string_view key, const Headers& pairs) {
  std::map<std::string_view, Strings> values;
  for (const auto& [name, value] : pairs) values[name].push_back(json_string(value));
  std::string line;
  for (const auto& [name, list] : values) {
    JsonArray array;
    for (const std::string& item : list) array.add(item);
    line += (line.empty() ? std::string(key) + " = { " : ", ") +
            json_string(with_marks_escaped(std::string(name), R"([*,|=&?^/\\]|\$\B)")) + " = " +
            (list.size() == 1 ? list.front() : array.json());
  }
  return line.empty() ? line : line + " }\n";
}

std::string selection_toml(const Rule& rule) {
  std::string toml = "[[rule]]\nmethod = " + json_string(rule.method) + "\nhost = " + json_string(rule.host) +
                     "\npath = " + json_string(spelled_path(rule.path)) + '\n' + table_line("query", rule.query) +
                     table_line("headers", rule.headers) + table_line("form", rule.form);
  if (!rule.body.empty()) toml += "body = " + json_string(rule.body) + '\n';
  if (!rule.json.empty()) {
    // It goes as JSON text, which keeps null and big numbers. Three apostrophes would end that.
    std::string json = rule.json;
    for (std::size_t at = 0; (at = json.find("'''", at)) != std::string::npos;) json.replace(at, 1, "\\u0027");
    toml += "json = '''" + json + "'''\n";
  }
  return with_reordering_escaped(toml + "exact = true\n");
}

}  // namespace

bool fits_body(const Rule& rule, const SentRequest& request) {
  if (request.is_too_long) return !rule.selects_by_body();
  return (rule.json.empty() || (request.is_json && has_fields(request.body, rule.json, rule.exact))) &&
         (rule.form.empty() || has_pairs(urlencoded_pairs(request.body), rule.form, rule.exact)) &&
         (rule.body.empty() || value_fits(rule.body, request.body));
}

Selection selection_for(Policy& policy, const Example& example) {
  const Rule rule = RuleWriter(policy, example).rule();
  const auto& [head, body] = example.request;
  Selection selection{selection_toml(rule), (!body.empty() || !example.body_is_whole) && !rule.selects_by_body()};
  const Digest own = policy.matcher.fingerprint_decoded(head, body);
  const std::size_t count = example.recording != nullptr ? example.recording->size() : 0;
  for (std::size_t index = 0; index < count && selection.others.size() < most_other_requests; ++index) {
    if (!rule.covers(example.recording->request(index))) continue;
    const match::Sample other = recorded_request(policy, *example.recording, index, true);
    const SentRequest sent{other.head, other.body, formats::is_json(other.body, policy.settings.limits.json_depth)};
    if (fits_body(rule, sent) && policy.matcher.fingerprint_decoded(other.head, other.body) != own) {
      selection.others.push_back(index);
    }
  }
  return selection;
}

}  // namespace ouli::stubs
