#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/formats/named_values.hpp"

namespace ouli::formats {
namespace {

constexpr std::ptrdiff_t most_form_fields = 100'000;

/// Calls `use` with the fields that count, unless the body is no form: `curl --data-binary` labels any file so.
template <typename Use>
bool read_form(const MatchScope& scope, std::string_view body, const Use& use) {
  const auto is_control = [](char c) { return static_cast<unsigned char>(c) < ' '; };
  const std::string_view trimmed = trim(body);
  if (trimmed.starts_with('<') || std::any_of(trimmed.begin(), trimmed.end(), is_control) ||
      std::count(body.begin(), body.end(), '&') >= most_form_fields) {
    return false;
  }
  std::string masked;
  if (scope.has_patterns()) {
    masked = body;
    scope.mask_across_fields(masked);
    body = masked;
  }
  return use(CanonicalFields(scope, CanonicalFields::Source::form_body, body));
}

bool walk_form(const MatchScope& scope, const Body& body, Fields& fields) {
  return read_form(scope, body.bytes, [&](const CanonicalFields& found) { return found.add_to(fields, place::form); });
}

bool hash_form(const MatchScope& scope, const Body& body, Sha256& hash) {
  return read_form(scope, body.bytes, [&](const CanonicalFields& found) {
    hash.add("F");
    for (const NamedValue& field : found) {
      hash.add_field(field.name).add(field.has_value ? "=" : "&").add_field(field.value);
    }
    return true;
  });
}

}  // namespace

const Format form{.claims = [](std::string_view type) { return iequals(type, "application/x-www-form-urlencoded"); },
                  .is_text = true,
                  .is_guesswork = true,
                  .walk = walk_form,
                  .hash = hash_form};

}  // namespace ouli::formats
