#include "proxy/stubs/json_fields.hpp"

#include <algorithm>
#include <charconv>
#include <span>

#include "proxy/base/json_writer.hpp"
#include "proxy/base/selectors.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/rules/match_rules.hpp"

namespace ouli::stubs {
namespace {

using formats::json_children;
using formats::json_unquoted;
using formats::JsonChild;

/// Of repeated keys the last counts, as in most parsers.
const JsonChild* child_named(const std::vector<JsonChild>& children, std::string_view step) {
  const auto found =
      std::find_if(children.rbegin(), children.rend(), [&](const JsonChild& child) { return child.step == step; });
  return found == children.rend() ? nullptr : &*found;
}

/// Long double holds every 64-bit id exactly.
bool is_same_number(std::string_view a, std::string_view b) {
  const auto number = [](std::string_view text) -> std::optional<long double> {
    constexpr std::size_t most_exact_digits = 19;
    long double value = 0;
    const bool is_read = std::from_chars(text.data(), text.data() + text.size(), value).ec == std::errc();
    return is_read && text.size() <= most_exact_digits ? std::optional(value) : std::nullopt;
  };
  return number(a) && number(a) == number(b);
}

bool fits(std::string_view value, std::string_view wanted, bool is_exact = false) {
  const char type = wanted.front();
  if (type != '"' && type != '{' && type != '[') return value == wanted || is_same_number(value, wanted);
  if (wanted == R"("*")") return true;
  if (value.front() != type) return false;
  if (type == '"') return value_fits(json_unquoted(wanted), json_unquoted(value));
  const std::vector<JsonChild> present = json_children(value);
  const std::vector<JsonChild> asked = json_children(wanted);
  if ((type == '[' || is_exact) && present.size() != asked.size()) return false;
  return std::all_of(asked.begin(), asked.end(), [&](const JsonChild& field) {
    const auto position = static_cast<std::size_t>(&field - asked.data());
    const bool is_in_place = (type == '[' || is_exact) && present[position].step == field.step;
    const JsonChild* child = is_in_place ? &present[position] : child_named(present, field.step);
    return child != nullptr && fits(child->value, field.value, is_exact);
  });
}

bool fits_below(std::string_view value, std::span<const std::string> steps, std::string_view wanted) {
  if (steps.empty()) return fits(value, wanted);
  return std::ranges::any_of(json_children(value), [&](const JsonChild& child) {
    return (steps[0] == "*" || steps[0] == child.step) && fits_below(child.value, steps.subspan(1), wanted);
  });
}

}  // namespace

bool has_fields(std::string_view document, std::string_view wanted, bool is_exact) {
  document = trim(document);
  wanted = trim(wanted);
  const std::vector<JsonChild> fields = json_children(wanted);
  if (!wanted.starts_with('{') || fields.empty() || is_exact) return fits(document, wanted, is_exact);
  return std::all_of(fields.begin(), fields.end(), [&](const JsonChild& field) {
    if (field.step.starts_with('/')) return fits_below(document, match::Pointer(field.step).steps(), field.value);
    return fits(document, JsonObject().raw(field.step, field.value).json());
  });
}

std::optional<std::string_view> value_at(std::string_view document, std::string_view dotted_path) {
  if (dotted_path.empty()) return trim(document);
  const std::vector<JsonChild> children = json_children(document);
  // A key may hold dots itself.
  for (std::size_t end = dotted_path.find('.');; end = dotted_path.find('.', end + 1)) {
    const JsonChild* child = child_named(children, dotted_path.substr(0, end));
    if (end == std::string_view::npos) return child != nullptr ? std::optional(child->value) : std::nullopt;
    if (child == nullptr) continue;
    if (const auto found = value_at(child->value, dotted_path.substr(end + 1))) return found;
  }
}

std::string merge_patched(std::string_view document, std::string_view patch) {
  patch = trim(patch);
  if (!patch.starts_with('{')) return std::string(patch);
  const std::vector<JsonChild> changes = json_children(patch);
  const std::vector<JsonChild> members = json_children(trim(document).starts_with('{') ? document : "{}");
  JsonObject result;
  for (const JsonChild& member : members) {
    const JsonChild* change = child_named(changes, member.step);
    if (change == nullptr) {
      result.raw(member.step, member.value);
    } else if (change->value != "null") {
      result.raw(member.step, merge_patched(member.value, change->value));
    }
  }
  for (const JsonChild& change : changes) {
    const bool is_new = child_named(members, change.step) == nullptr && child_named(changes, change.step) == &change;
    if (is_new && change.value != "null") result.raw(change.step, merge_patched({}, change.value));
  }
  return result.json();
}

}  // namespace ouli::stubs
