#include "proxy/redact/surroundings.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/rules/credential_table.hpp"

namespace ouli::redact {
namespace {

/// As much as a stream is sure to have kept before a name.
constexpr std::size_t reach_of_evidence = 320;

bool ends_in_any(std::string_view name, std::string_view endings) {
  return std::ranges::any_of(split_list(endings, ' '), [&](auto ending) { return ends_in_words(name, ending); });
}

/// The name of the member whose value starts at `at`; empty where it has none.
std::string_view name_before(std::string_view text, std::size_t at) {
  const std::size_t colon = blanks.run_start(text, at, 64);
  const std::size_t quote = colon == 0 || text[colon - 1] != ':' ? 0 : blanks.run_start(text, colon - 1, 8);
  if (quote == 0 || text[quote - 1] != '"') return {};
  const std::size_t begin = token_bytes.run_start(text, quote - 1, 64);
  return text.substr(begin, quote - 1 - begin);
}

/// The other members of an object, as far as they are in reach.
struct Siblings {
  /// Walks away from `at` to the edge of the object, which it gives; or nowhere.
  std::size_t read(std::string_view text, std::size_t at, int step) {
    const std::string_view inward = step > 0 ? "{[" : "}]";
    const std::string_view outward = step > 0 ? "}]" : "{[";
    int depth = 0;
    for (std::size_t walked = 0; walked < reach_of_evidence && (at += step) < text.size(); ++walked) {
      // A model's token may be a bracket.
      if (at > 0 && text[at - 1] == '"' && text.substr(at + 1).starts_with('"') && text[at] != ':') continue;
      if (depth == 0 && text[at] == inward[1] && is_of_objects(text, at, step)) has_list = true;
      if (inward.find(text[at]) != nowhere) ++depth;
      if (outward.find(text[at]) != nowhere && depth-- == 0) return at;
      if (depth == 0 && text[at] == ':')
        note(name_before(text, at + 1), text[std::min(blanks.run_end(text, at + 1), text.size() - 1)]);
    }
    return nowhere;
  }

  static bool is_of_objects(std::string_view text, std::size_t bracket, int step) {
    const std::size_t next = step > 0 ? blanks.run_end(text, bracket + 1) : blanks.run_start(text, bracket, 64) - 1;
    return next < text.size() && text[next] == (step > 0 ? '{' : '}');
  }

  void note(std::string_view name, char first) {
    tell_of_data = tell_of_data || ends_in_any(name, data_siblings) || (first == '[' && ends_in_any(name, page_lists));
    has_id = has_id || iequals(name, "id") || iequals(name, "uuid") || iequals(name, "name");
    tell_of_login = tell_of_login || ends_in_any(name, credential_siblings);
  }

  bool tell_of_data = false;
  bool tell_of_login = false;
  bool has_list = false;
  bool has_id = false;  ///< so the object is a thing, and no page of a list
};

}  // namespace

Evidence evidence_around(Search& search, std::size_t name_begin, std::size_t value_end) {
  const std::string_view text = search.text;
  if (search.clues.is_public) return Evidence::data;
  Siblings siblings;
  const std::size_t opening = siblings.read(text, name_begin - 1, -1);
  if (siblings.read(text, value_end, 1) == nowhere && text.size() - value_end <= reach_of_evidence + 1 &&
      search.runs_on(name_begin, text.size())) {
    return Evidence::pending;
  }
  if (siblings.tell_of_login) return Evidence::none;
  if (siblings.tell_of_data || (siblings.has_list && !siblings.has_id && search.clues.is_read)) return Evidence::data;
  if (opening == nowhere) return Evidence::none;
  const std::string_view parent = name_before(text, opening);
  if (is_harmless_name(parent) || ends_in_any(parent, data_parents)) return Evidence::data;
  const char before = search.at(blanks.run_start(text, opening, 64) - 1);
  return before == '[' || before == ',' ? Evidence::listed : Evidence::none;
}

Evidence evidence_of_engine(Search& search, std::size_t begin) {
  constexpr std::string_view sign = "\"mount_type\":";
  const std::string_view rest = search.text.substr(begin, max_value_bytes);
  const std::size_t at = rest.find(sign);
  const std::size_t type = at == nowhere ? nowhere : rest.find('"', at + sign.size());
  const std::size_t end = type == nowhere ? nowhere : rest.find('"', type + 1);
  if (end == nowhere && search.runs_on(begin, begin + rest.size())) return Evidence::pending;
  const bool is_engine =
      end == nowhere ? search.clues.is_of_engine : lists_word(vault_engines, rest.substr(type + 1, end - type - 1));
  return is_engine ? Evidence::listed : Evidence::none;
}

UrlClues clues_of(const RequestHead& request) {
  const std::string_view path = path_of(request.target);
  const std::string_view last = path.substr(path.rfind('/') + 1);
  const std::string_view mount = path.starts_with("/v1/") ? path.substr(4, path.find('/', 4) - 4) : "";
  return {.is_read = request.method == "GET",
          .is_public = ends_in_words(last, "public_key") || iequals(last, "publickey") || iequals(last, "pubkey"),
          .is_of_engine = lists_word(vault_engines, mount)};
}

}  // namespace ouli::redact
