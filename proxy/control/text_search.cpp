#include "proxy/control/text_search.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"
#include "proxy/exchange/refusal.hpp"
#include "proxy/formats/json_spans.hpp"

namespace ouli::control {
namespace {

RE2::Options search_options(std::string_view wanted) {
  RE2::Options options(RE2::Quiet);
  options.set_literal(true);
  options.set_case_sensitive(false);
  if (!is_utf8(wanted)) options.set_encoding(RE2::Options::EncodingLatin1);
  return options;
}

/// 0 where the text starts with none.
std::size_t json_escape_length(std::string_view text) {
  if (text.size() < 2 || text[0] != '\\') return 0;
  if (text[1] == 'u') return hex_digits.run_end(text, 2, 4) == 6 ? 6 : 0;
  return std::string_view(R"("\/bfnrt)").find(text[1]) != std::string_view::npos ? 2 : 0;
}

/// JSON also stands inside events and messages, so this does not ask where its strings are.
std::string without_json_escapes(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    plain += take_front(text, text.find('\\'));
    std::size_t run = 0;
    while (const std::size_t length = json_escape_length(text.substr(run))) run += length;
    plain += run > 0 ? formats::json_unquoted('"' + std::string(text.substr(0, run)) + '"') : text.substr(0, 1);
    take_front(text, std::max<std::size_t>(run, 1));
  }
  return plain;
}

}  // namespace

TextSearch::TextSearch(std::string_view wanted) : expression_(std::string(wanted), search_options(wanted)) {
  if (!expression_.ok()) throw Refusal(400, Cause::bad_request, "contains: " + expression_.error());
}

bool TextSearch::is_in(std::string_view text) const {
  const auto holds = [&](std::string_view plain) {
    return RE2::PartialMatch(re2::StringPiece(plain.data(), plain.size()), expression_);
  };
  return holds(text) || (text.find('\\') != std::string_view::npos && holds(without_json_escapes(text))) ||
         (text.find('%') != std::string_view::npos && holds(percent_decode(text)));
}

}  // namespace ouli::control
