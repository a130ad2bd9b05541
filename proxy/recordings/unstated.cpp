#include "proxy/recordings/unstated.hpp"

#include <algorithm>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

namespace ouli {
namespace {

bool looks_like_form(std::string_view body) {
  static constexpr Alphabet name_bytes = token_bytes.with(".%[]+~*");
  const std::size_t name_end = name_bytes.run_end(body, 0);
  return name_end > 0 && body.substr(name_end).starts_with('=') && body.find_first_of(" \r\n") == body.npos;
}

std::string apparent_type(std::string_view body) {
  constexpr std::size_t longest_delimiter = 72;
  const std::size_t line_end = body.find("\r\n");
  if (body.starts_with("--") && line_end <= longest_delimiter && formats::reads_as_text(body.substr(0, line_end))) {
    return "multipart/form-data; boundary=\"" + std::string(trim(body.substr(2, line_end - 2))) + '"';
  }
  if (formats::json.resembles(body)) return "application/json";
  if (trim(body).starts_with('<')) return "application/xml";
  return looks_like_form(body) ? "application/x-www-form-urlencoded" : "";
}

}  // namespace

Unstated Unstated::from_text(std::string_view text) {
  Unstated unstated;
  const std::string_view first_line = text.substr(0, text.find('\n'));
  const std::vector<std::string_view> words = split_list(first_line, ' ');
  for (const auto& [name, part] : unstated_parts) unstated.*part = std::ranges::count(words, name) > 0;
  for (const std::string_view word : words) {
    const std::size_t colon = word.find(':');
    const std::size_t equals = word.find('=');
    if (equals == word.npos || !(word.starts_with("needs:") || word.starts_with("sets:"))) continue;
    auto& states = word.starts_with("needs:") ? unstated.needs : unstated.sets;
    states[percent_decode(word.substr(colon + 1, equals - colon - 1))] = percent_decode(word.substr(equals + 1));
  }
  for (const std::string_view line : split_list(text.substr(first_line.size()), '\n')) {
    unstated.placeholders.emplace_back(line);
  }
  return unstated;
}

Unstated Unstated::of(const storage::Recording& recording, std::size_t index) {
  const auto text = recording.extension(index, storage::ExtensionTag::unstated);
  return text ? from_text(*text) : Unstated();
}

Strings Unstated::words() const {
  Strings words;
  for (const auto& [name, part] : unstated_parts) {
    if (this->*part) words.emplace_back(name);
  }
  for (const auto& [verb, states] : {std::pair("needs:", &needs), std::pair("sets:", &sets)}) {
    for (const auto& [name, state] : *states)
      words.push_back(verb + percent_encoded(name) + '=' + percent_encoded(state));
  }
  return words;
}

std::string Unstated::text() const {
  std::string text;
  for (const std::string& word : words()) text.append(text.empty() ? "" : " ").append(word);
  for (const std::string& stand_in : placeholders) text.append("\n").append(stand_in);
  return text;
}

bool names_one_value(std::string_view stand_in) {
  const std::string lower = to_lower(stand_in);
  const auto has = [&](std::string_view word) { return lower.find(word) != lower.npos; };
  return stand_in.starts_with('<') &&
         std::ranges::none_of(split_list("redacted filtered sanitized scrubbed masked hidden removed", ' '), has);
}

std::size_t stand_in_end(std::string_view text) {
  return std::min(text.find_first_not_of('>', text.find('>', text.find('<'))), text.size());
}

void guess_content_type(Headers& headers, std::string_view body) {
  std::string type = apparent_type(body);
  type.empty() ? remove_header(headers, "content-type") : set_header(headers, "Content-Type", std::move(type));
}

}  // namespace ouli
