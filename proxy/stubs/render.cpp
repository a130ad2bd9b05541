#include "proxy/stubs/render.hpp"

#include <algorithm>
#include <functional>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/sha256.hpp"

namespace ouli::stubs {
namespace {

/// Follows the stub's own text, to know whether a part stands between double quotes.
class QuoteTracker {
 public:
  void pass(std::string_view text) {
    for (std::size_t i = 0; i < text.size(); ++i) {
      if (text[i] == '\\' && is_open_) {
        ++i;
      } else if (text[i] == '"') {
        is_open_ = !is_open_;
      }
    }
  }
  bool is_open() const { return is_open_; }

 private:
  bool is_open_ = false;
};

/// Where a part stands in the stub's text.
struct Surroundings {
  std::string_view before;
  std::string_view after;
  bool is_quoted = false;
};

using Escape = std::function<std::string(const TemplateValue&, const Surroundings&)>;

constexpr Alphabet non_controls = Alphabet("\x7f").others();

std::string without_quotes(std::string_view json) { return std::string(json.substr(1, json.size() - 2)); }

std::string for_json(const TemplateValue& value, const Surroundings& place) {
  if (place.is_quoted) return without_quotes(json_string(value.text));
  // JSON has line ends only between its tokens, and they would end an event or a line of JSON.
  std::string json = value.json;
  std::erase_if(json, [](char c) { return c == '\n' || c == '\r'; });
  return json;
}

std::string for_event(const TemplateValue& value, const Surroundings& place) {
  const std::string_view line = place.before.substr(place.before.rfind('\n') + 1);
  if (line.find_first_of("{[\"") != std::string_view::npos) return for_json(value, place);
  if (!line.starts_with("data:")) return percent_encoded(value.text, non_controls);
  std::string data;
  for (const char c : value.text) data += c == '\n' ? "\ndata: " : c == '\r' ? "" : std::string{c};
  return data;
}

std::string for_markup(const TemplateValue& value, const Surroundings& place) {
  const std::size_t bracket = place.before.find_last_of("<>");
  const bool is_in_tag = bracket != std::string_view::npos && place.before[bracket] == '<';
  const std::string_view special = is_in_tag ? "\"'`\\ =\t\r\n" : "\"'`\\\r";
  std::string escaped;
  for (const char c : value.text) {
    if (c == '&' || c == '<' || c == '>') {
      escaped += markup_escaped({&c, 1});
    } else if (special.find(c) != std::string_view::npos) {
      escaped += "&#" + std::to_string(static_cast<int>(c)) + ';';
    } else if (!non_controls.has(c) && c != '\n' && c != '\t') {
      escaped += "\xEF\xBF\xBD";  // XML has no spelling for it
    } else {
      escaped += c;
    }
  }
  return escaped;
}

std::string for_script(const TemplateValue& value, const Surroundings& /*place*/) {
  std::string escaped;
  for (const char c : value.text) escaped += c >= 0 && !unreserved.has(c) ? "\\x" + to_hex({&c, 1}) : std::string{c};
  return escaped;
}

std::string for_csv(const TemplateValue& value, const Surroundings& place) {
  std::string escaped;
  for (const char c : value.text) escaped.append(c == '"' ? 2 : 1, c);
  return place.is_quoted || escaped.find_first_of(",;\"\r\n") == std::string::npos ? escaped : '"' + escaped + '"';
}

std::string for_parameter(const TemplateValue& value, const Surroundings& /*place*/) {
  return percent_encoded(value.text);
}

std::string for_header(const TemplateValue& value, const Surroundings& place) {
  std::string text;
  for (const char c : value.text) text.append(place.is_quoted && (c == '"' || c == '\\') ? "\\" : "").push_back(c);
  return percent_encoded(text, non_controls);
}

/// A part at the start is a URL itself, as in a redirect to `{{request.query.redirect_uri}}`.
std::string for_url(const TemplateValue& value, const Surroundings& place) {
  const bool is_in_query = place.before.find('?') != std::string_view::npos && !place.before.ends_with('?');
  const bool is_url = place.before.empty() || place.before == "<" || (value.is_url_encoded && !is_in_query);
  if (!is_url) return for_parameter(value, place);
  return percent_encoded(value.text, Alphabet("\x7f >\"").others());
}

Escape escape_for_header(std::string_view name) {
  if (iequals(name, "set-cookie")) return for_parameter;
  return iends_with(name, "location") || iequals(name, "link") ? for_url : for_header;
}

Escape escape_for_body(const Stub& stub) {
  const formats::Format* format = &formats::format_of(stub.headers);
  const std::string_view type = media_type(stub.headers);
  if (stub.is_json || format->is_json) return for_json;
  if (format == &formats::events) return for_event;
  if (format == &formats::form) return for_parameter;
  if (format == &formats::xml || iequals(type, "text/html")) return for_markup;
  if (iends_with(type, "javascript")) return for_script;
  if (iequals(type, "text/csv")) return for_csv;
  return [](const TemplateValue& value, const Surroundings&) { return value.text; };
}

/// With `takes_types`, a JSON string that holds one part and no more becomes that part's value, of whatever type.
std::string filled(std::string_view text, TemplateValues& values, const Escape& escape, bool takes_types = false) {
  std::string result;
  QuoteTracker quotes;
  std::size_t done = 0;
  while (const std::optional<TemplatePart> part = next_template_part(text, done)) {
    const std::string_view plain = text.substr(done, part->begin - done);
    QuoteTracker before_last = quotes;
    before_last.pass(plain.substr(0, plain.size() - 1));
    quotes.pass(plain);
    result += plain;
    done = part->end;
    Surroundings place{text.substr(0, part->begin), text.substr(done), quotes.is_open()};
    const bool is_whole_string = takes_types && place.is_quoted && !before_last.is_open() &&
                                 place.after.starts_with('"') && !trim(place.after.substr(1)).starts_with(':');
    if (is_whole_string) {
      result.pop_back();
      quotes.pass(text.substr(done++, 1));
      place.is_quoted = false;
    }
    result += escape(values.of(part->name), place);
  }
  return result.append(text.substr(done));
}

}  // namespace

bool check_templates(const Stub& stub) {
  const RequestHead any_request;
  rendered(stub, {any_request});
  if (next_template_part(find_header(stub.headers, "content-type").value_or(""), 0)) {
    throw Failure(ErrorCode::invalid, "Content-Type cannot hold a {{...}} part, since it says how the body is escaped");
  }
  return next_template_part(stub.body, 0) || std::ranges::any_of(stub.headers, [](const Header& header) {
           return next_template_part(header.value, 0).has_value();
         });
}

Stub rendered(const Stub& stub, const SentRequest& request) {
  TemplateValues values(request);
  Stub answer{stub.status, stub.headers};
  for (Header& header : answer.headers) {
    header.value = std::string(trim(filled(header.value, values, escape_for_header(header.name))));
  }
  answer.body = is_utf8(stub.body) ? filled(stub.body, values, escape_for_body(stub), stub.is_json) : stub.body;
  return answer;
}

}  // namespace ouli::stubs
