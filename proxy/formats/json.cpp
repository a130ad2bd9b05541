#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/formats/canonical_json.hpp"
#include "proxy/formats/digest.hpp"
#include "proxy/formats/graphql.hpp"
#include "proxy/formats/json_spans.hpp"

// JSON, and JSON lines.
namespace ouli::formats {
namespace {

class JsonWalk {
 public:
  JsonWalk(const MatchScope& scope, Fields& fields) : scope_(scope), fields_(fields) {}

  bool add(std::string_view value) {
    if (value[0] != '{' && value[0] != '[') return add_scalar(value);
    if (!fields_.add(place::json, name_, value.substr(0, 1), Field::Type::structure)) return false;
    const std::size_t length = name_.size();
    for (JsonChild& child : json_children(value)) {
      if (value[0] == '{' && counts_as_absent(child)) continue;
      std::string step = child.step;
      scope_.mask(step);
      name_ += match::pointer_text({&step, 1});
      path_.push_back(std::move(child.step));
      if (!scope_.ignores_json(path_) && !add(child.value)) return false;
      path_.pop_back();
      name_.resize(length);
    }
    return true;
  }

 private:
  bool add_scalar(std::string_view written) {
    const bool is_string = written[0] == '"';
    std::string value = is_string ? json_unquoted(written) : respelled_number(written).value_or(std::string(written));
    scope_.mask(value);
    if (is_string && !path_.empty() && path_.back() == graphql_key) value = canonical_graphql(value).value_or(value);
    return fields_.add(place::json, name_, value, is_string ? Field::Type::text : Field::Type::literal);
  }

  const MatchScope& scope_;
  Fields& fields_;
  Strings path_;
  std::string name_;
};

std::string_view without_byte_order_mark(std::string_view text) {
  constexpr std::string_view mark = "\xEF\xBB\xBF";
  return text.substr(text.starts_with(mark) ? mark.size() : 0);
}

/// Calls `use` with the text, in which a pattern may have taken whole members.
template <typename Use>
bool with_members_masked(const MatchScope& scope, std::string_view document, const Use& use) {
  document = without_byte_order_mark(document);
  if (!scope.has_patterns()) return use(document);
  std::string masked(document);
  scope.mask_across_members(masked);
  return use(masked);
}

bool walk_json(const MatchScope& scope, const Body& body, Fields& fields) {
  return with_members_masked(scope, body.bytes, [&](std::string_view document) {
    return is_json(document, scope.limits().json_depth) && JsonWalk(scope, fields).add(trim(document));
  });
}

bool hash_json(const MatchScope& scope, const Body& body, Sha256& hash) {
  return with_members_masked(scope, body.bytes, [&](std::string_view document) {
    const std::optional<std::string_view> canonical = canonical_json(scope, document);
    if (canonical) hash.add("J").add(*canonical);
    return canonical.has_value();
  });
}

template <typename Use>
void each_line(const Body& body, const Use& use) {
  for (std::string_view rest = body.bytes; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
    use(Body{line, body.headers, body.depth});
  }
}

bool walk_lines(const MatchScope& scope, const Body& body, Fields& fields) {
  std::size_t number = 0;
  bool has_room = true;
  each_line(body, [&](const Body& line) {
    const std::size_t first = fields.list.size();
    if (has_room) walk(scope, json, line, fields);
    has_room = has_room && fields.nest(first, "line " + std::to_string(++number));
  });
  return has_room;
}

bool hash_lines(const MatchScope& scope, const Body& body, Sha256& hash) {
  hash.add("L");
  each_line(body, [&](const Body& line) { hash.add(bytes_of(digest_as(scope, {}, json, line))); });
  return true;
}

bool starts_like_json(std::string_view bytes) {
  bytes = trim(without_byte_order_mark(bytes));
  return bytes.starts_with('{') || bytes.starts_with('[');
}

}  // namespace

const Format json{
    .claims =
        [](std::string_view type) { return iends_with(type, "json") || istarts_with(type, "application/x-amz-json"); },
    .resembles = starts_like_json,
    .is_text = true,
    .is_json = true,
    .walk = walk_json,
    .hash = hash_json};

const Format json_lines{.claims =
                            [](std::string_view type) {
                              return iends_with(type, "ndjson") || iends_with(type, "jsonl") ||
                                     iends_with(type, "jsonlines");
                            },
                        .is_text = true,
                        .is_json = true,
                        .has_lines = true,
                        .walk = walk_lines,
                        .hash = hash_lines};

}  // namespace ouli::formats
