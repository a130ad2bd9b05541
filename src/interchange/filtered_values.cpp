#include "src/interchange/filtered_values.hpp"

#include <re2/re2.h>

#include <algorithm>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t most_stand_ins = 32;

/// A name in angle brackets must be in capitals, or have an underscore, or be all of a value. A word must be all of
/// one.
const RE2& stand_in_pattern() {
  static const RE2 pattern(
      R"((<+[A-Z][A-Z0-9_ .-]{1,62}>+|<+[A-Za-z][A-Za-z0-9]*_\w{1,62}>+|\[(?i:filtered|redacted)\]))"
      R"(|[="/](<+[A-Za-z][\w .-]{1,62}>+|(?:FILTERED|REDACTED|SANITIZED|SCRUBBED|MASKED|DUMMY)(?:[_-][A-Z_-]{1,40})?)"
      R"(|X{4,}|x{6,}|\*{3,})(?:[&"/?]|$))",
      RE2::Latin1);
  return pattern;
}

void note_stand_in(Strings& found, const std::string& one) {
  if (found.size() < most_stand_ins) add_once(found, one);
}

void find_stand_ins(std::string_view text, const Strings& also, Strings& found) {
  for (const std::string& one : also) {
    if (text.find(one) != std::string_view::npos) note_stand_in(found, one);
  }
  std::string anywhere;
  std::string whole_value;
  for (re2::StringPiece rest(text.data(), text.size());
       RE2::FindAndConsume(&rest, stand_in_pattern(), &anywhere, &whole_value);) {
    const std::string& one = anywhere.empty() ? whole_value : anywhere;
    if (std::ranges::count(found, one) > 0) continue;
    const bool is_element =
        one.starts_with('<') && text.find("</" + one.substr(1, one.find_first_of(" >") - 1)) != text.npos;
    if (!is_element) note_stand_in(found, one);
    // The character that ends one value may begin the next.
    if (anywhere.empty() && !rest.empty()) rest = {rest.data() - 1, rest.size() + 1};
  }
}

}  // namespace

void note_filtered_values(Entry& entry, std::string_view body, const Strings& also) {
  const RequestHead& request = entry.interaction.request;
  Strings& found = entry.unstated.placeholders;
  find_stand_ins(percent_decode(request.target), also, found);
  for (const std::string& one : also) {
    if (request.host.find(to_lower(one)) != std::string::npos) find_stand_ins(one, {one}, found);
  }
  const bool is_form = iends_with(media_type(request.headers), "urlencoded");
  if (is_utf8(body)) find_stand_ins(is_form ? percent_decode(body) : std::string(body), also, found);
}

Strings stand_ins_of_answer(const Headers& headers, std::string_view body) {
  static const RE2 named(R"((<<[A-Z][A-Z0-9_]{2,62}>>|<[A-Z][A-Z0-9_]{2,62}>))", RE2::Latin1);
  static const RE2 credential("TOKEN|SECRET|PASSWORD|KEY|AUTH|CREDENTIAL");
  Strings found;
  const auto search = [&](std::string_view text, bool may_be_markup) {
    std::string one;
    for (re2::StringPiece rest(text.data(), text.size()); RE2::FindAndConsume(&rest, named, &one);) {
      const bool may_be_element = may_be_markup && one.find('_') == one.npos;
      if (!may_be_element && names_one_value(one) && !RE2::PartialMatch(one, credential)) note_stand_in(found, one);
    }
  };
  for (const std::string_view name : {"location", "link"}) search(find_header(headers, name).value_or(""), false);
  if (is_utf8(body)) search(body, !formats::format_of(headers).is_json);
  std::erase_if(found, [&](const std::string& one) { return body.find("</" + one.substr(1)) != body.npos; });
  return found;
}

}  // namespace ouli::interchange
