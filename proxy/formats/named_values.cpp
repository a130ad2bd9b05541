#include "proxy/formats/named_values.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/graphql.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/signatures.hpp"

namespace ouli::formats {
namespace {

constexpr std::array<std::string_view, 4> built_in_headers = {"Range", "SOAPAction", "X-Amz-Target",
                                                              "X-HTTP-Method-Override"};

/// The spelling under which a header counts; empty where it does not.
std::string_view counted_name(const MatchScope& scope, std::string_view name) {
  for (const std::string_view known : built_in_headers) {
    if (iequals(name, known)) return known;
  }
  for (const match::RuleSet* set : scope.sets()) {
    for (const std::string& known : set->written.headers) {
      if (iequals(name, known)) return known;
    }
  }
  return {};
}

/// The name or address in a Host header, spelled as in RequestHead::host.
std::string_view without_port(std::string_view authority) {
  return authority.starts_with('[') ? authority.substr(1, authority.find(']') - 1)
                                    : authority.substr(0, authority.find(':'));
}

/// Clients differ in whether they escape these, and no server gives the bare byte a meaning of its own.
bool is_escaped_at_will(char c) {
  switch (c) {
    case '"':
    case '<':
    case '>':
    case '[':
    case ']':
    case '^':
    case '`':
    case '{':
    case '|':
    case '}':
      return true;
    default:
      return static_cast<unsigned char>(c) >= 0x80 || c == ' ';
  }
}

/// RFC 3986's normal form of escapes, but with the bytes of is_escaped_at_will() bare, which patterns can then spell.
std::string with_normal_escapes(std::string_view path) {
  std::string normal;
  for (std::size_t i = 0; i < path.size(); ++i) {
    const std::string byte = path[i] == '%' ? percent_decode(path.substr(i, 3)) : std::string();
    if (byte.size() != 1 || i + 3 > path.size()) {
      // A stray percent sign must not join what follows it into an escape.
      normal += path[i] == '%' ? std::string_view("%%") : path.substr(i, 1);
      continue;
    }
    normal += unreserved.has(byte[0]) || is_escaped_at_will(byte[0]) ? byte : to_lower(path.substr(i, 3));
    i += 2;
  }
  return normal;
}

}  // namespace

CanonicalFields::CanonicalFields(const MatchScope& scope, Source source, std::string_view text) {
  match::Signatures signatures;
  while (!text.empty()) {
    const std::string_view pair = text.substr(0, text.find('&'));
    text.remove_prefix(std::min(pair.size() + 1, text.size()));
    if (pair.empty()) continue;
    const std::size_t equals = pair.find('=');
    const bool has_value = equals != std::string_view::npos;
    add(decoded(pair.substr(0, equals)), has_value ? decoded(pair.substr(equals + 1)) : "", has_value);
    signatures.notice(fields_.back().name);
  }
  const auto is_left_out = [&](const NamedValue& field) {
    if (signatures.covers(field.name) || is_placeholder(field.value)) return true;
    return source == Source::query ? scope.ignores_query(field.name) : scope.ignores_form(field.name);
  };
  fields_.erase(std::remove_if(fields_.begin(), fields_.end(), is_left_out), fields_.end());
  if (scope.has_patterns()) {
    for (NamedValue& field : fields_) mask(scope, field);
  }
  for (NamedValue& field : fields_) {
    if (field.name != graphql_key) continue;
    if (std::optional<std::string> document = canonical_graphql(field.value)) field.value = keep(std::move(*document));
  }
  sort();
}

CanonicalFields::CanonicalFields(const MatchScope& scope, const RequestHead& request) {
  for (const Header& header : request.headers) {
    const std::string_view name = counted_name(scope, header.name);
    if (!name.empty()) {
      if (!is_placeholder(header.value)) add(name, trim(header.value));
    } else if (iends_with(header.name, "-range") && !iequals(header.name, "if-range")) {
      add(lowered(header.name), trim(header.value));
    } else if (iequals(header.name, "host") && !iequals(without_port(header.value), request.host)) {
      add("Host", lowered(without_port(header.value)));
    }
  }
  std::string_view type = lowered(media_type(request.headers));
  if (type == "application/grpc+proto") type = "application/grpc";
  if (!type.empty()) add("Content-Type", type);
  sort();
}

bool CanonicalFields::add_to(Fields& fields, std::string_view place) const {
  return std::all_of(begin(), end(), [&](const NamedValue& field) {
    return fields.add(place, field.name, field.value, field.has_value ? Field::Type::text : Field::Type::structure);
  });
}

std::string_view CanonicalFields::keep(std::string text) { return kept_.emplace_front(std::move(text)); }

std::string_view CanonicalFields::lowered(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c == ascii_lower(c); }) ? text
                                                                                           : keep(to_lower(text));
}

std::string_view CanonicalFields::decoded(std::string_view text) {
  if (std::none_of(text.begin(), text.end(), [](char c) { return c == '%' || c == '+'; })) return text;
  std::string spaced(text);
  std::replace(spaced.begin(), spaced.end(), '+', ' ');
  return keep(percent_decode(spaced));
}

void CanonicalFields::add(std::string_view name, std::string_view value, bool has_value) {
  fields_.push_back({name, value, has_value, fields_.size()});
}

/// Patterns see the value alone, which suits `^\d+$`, and then `name=value`, which suits `ts=\d+`.
void CanonicalFields::mask(const MatchScope& scope, NamedValue& field) {
  std::string value(field.value);
  scope.mask(value);
  const std::string pair = field.has_value ? std::string(field.name) + '=' + value : std::string(field.name);
  std::string masked = pair;
  scope.mask(masked);
  if (masked == pair) {
    field.value = keep(std::move(value));
    return;
  }
  const std::string_view kept = keep(std::move(masked));
  const std::size_t equals = kept.find('=');
  field.name = kept.substr(0, equals);
  field.has_value = equals != std::string_view::npos;
  field.value = field.has_value ? kept.substr(equals + 1) : "";
}

void CanonicalFields::sort() {
  std::sort(fields_.begin(), fields_.end(), [](const NamedValue& a, const NamedValue& b) {
    const int order = sort_key(a.name).compare(sort_key(b.name));
    return order != 0 ? order < 0 : a.position < b.position;
  });
}

Target::Target(const MatchScope& scope, std::string_view text) {
  const bool has_patterns = scope.has_patterns();
  if (has_patterns) {
    masked_ = text;
    scope.mask_across_fields(masked_);
    text = masked_;
  }
  path_ = path_of(text);
  query_ = query_of(text);
  if (path_.empty()) path_ = "/";
  if (has_patterns || path_.find('%') != std::string_view::npos) {
    rewritten_path_ = with_normal_escapes(path_);
    scope.mask(rewritten_path_);
    path_ = rewritten_path_;
  }
}

}  // namespace ouli::formats
