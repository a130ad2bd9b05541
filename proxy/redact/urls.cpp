#include "proxy/redact/urls.hpp"

#include "proxy/base/text.hpp"
#include "proxy/rules/credential_table.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t max_url_part_bytes = 2048;

/// Dismisses nearly every host by four of its letters.
bool may_have_secret_path(std::string_view host) {
  constexpr std::size_t letters_back = 8;
  static constexpr auto slot_of = [](std::string_view name) {
    std::uint32_t letters = 0;
    for (const char c : name.substr(name.size() - letters_back, 4))
      letters = letters << 8 | static_cast<unsigned char>(c);
    return letters * 0x9E3779B1 >> 20;
  };
  static constexpr auto known = [] {
    std::array<bool, 4096> slots{};
    for (const SecretPath& path : secret_paths) slots[slot_of(path.host)] = true;
    return slots;
  }();
  return host.size() >= letters_back && known[slot_of(host)];
}

bool is_at_or_below(std::string_view host, std::string_view domain) {
  return host.ends_with(domain) && (host.size() == domain.size() || host[host.size() - domain.size() - 1] == '.');
}

/// Documentation is full of user info, and so is the source of anything that parses URLs.
bool is_real_user_info(const Search& search, std::size_t at, std::string_view user, std::string_view password,
                       std::string_view host) {
  if (search.request || holds_placeholder(user) || holds_placeholder(password)) return true;
  const auto is_key = [](std::string_view part) {
    return part.size() >= min_learned_bytes && look_of(part) == Look::random && !holds_sequence(part);
  };
  if (is_key(user) || is_key(password)) return true;
  if (user == password || search.content == Content::source) return false;
  const bool is_data = search.content == Content::data && !search.is_amid_words(at);
  if (!is_data && is_marked_as_example(host)) return false;
  const Look look = look_of(password);
  if (is_data) return look >= Look::mixed || (look == Look::words && password.size() > 5);
  return look >= Look::mixed && password.size() >= 7 && !holds_sequence(password) &&
         password.find_first_of("0123456789") != nowhere;
}

void find_user_info(const RedactScope& scope, Search& search, std::size_t at, std::string_view authority) {
  const std::string_view info = authority.substr(0, authority.rfind('@'));
  const std::size_t begin = at + url_mark.size();
  const std::size_t colon = std::min(info.find(':'), info.size());
  const std::string_view scheme = search.between(alphanumerics.run_start(search.text, at, 16), at);
  // `ssh://git@host` names an account that everybody uses. An ampersand shows that the URL ended before the `@`.
  if (colon == info.size() && !istarts_with(scheme, "http") && !istarts_with(scheme, "ws")) return;
  if (info.substr(0, colon).find('&') != nowhere || scope.keeps("userinfo")) return;
  const std::string user = percent_decode(info.substr(0, colon));
  const std::string password = percent_decode(info.substr(std::min(colon + 1, info.size())));
  if (!is_real_user_info(search, at, user, password, authority.substr(info.size()))) return;
  const Reason reason{"user info in a URL"};
  if (!user.empty()) {
    search.add(begin, begin + colon, reason, user);
    search.spans.back().is_learned = look_of(user) == Look::random && look_of(password) != Look::random;
  }
  if (password.empty()) return;
  search.add(begin + colon + 1, begin + info.size(), reason, password);
  search.spans.back().is_learned = look_of(password) >= Look::words;
}

/// A password may hold signs that would otherwise end the URL.
std::size_t authority_end(Search& search, std::size_t begin) {
  static constexpr Alphabet authority_bytes = token_bytes.with(".~%!$&*+=:@");
  static constexpr Alphabet password_bytes = authority_bytes.with("(),;^");
  const std::size_t end = authority_bytes.run_end(search.text, begin, max_url_part_bytes);
  const std::size_t colon = search.between(begin, end).find(':');
  if (colon == nowhere) return end;
  const std::string_view rest = search.between(begin + colon + 1, end);
  const bool has_port = !rest.empty() && digits.with(".").has_all(rest.substr(rest.rfind(':') + 1));
  const std::string_view first = search.between(begin, begin + colon);
  const bool is_listed =
      (first == "localhost" || first.find('.') != nowhere) && (search.at(end) == ',' || search.at(end) == ';');
  const bool has_variable = search.at(end) == '(' && (rest.ends_with('$') || rest.ends_with('%'));
  const bool has_host = rest.find('@') != nowhere && search.at(end) != '(' && search.at(end) != '^';
  if (has_port || is_listed || has_variable || has_host) return end;
  const std::size_t widest = password_bytes.run_end(search.text, end, max_url_part_bytes);
  if (search.runs_on(begin, widest)) return widest;
  const std::size_t sign = search.between(end, widest).find('@');
  return sign == nowhere ? end : authority_bytes.run_end(search.text, end + sign, max_url_part_bytes);
}

}  // namespace

void find_in_url(const RedactScope& scope, Search& search, std::size_t at) {
  if (!search.text.substr(at).starts_with(url_mark)) return;
  const std::size_t begin = at + url_mark.size();
  const std::size_t end = authority_end(search, begin);
  if (search.runs_on(begin, end)) return;
  const std::string_view authority = search.between(begin, end);
  if (authority.find('@') != nowhere) find_user_info(scope, search, at, authority);
  if (search.at(end) == '/') find_in_path(scope, search, authority, end);
}

void find_in_path(const RedactScope& scope, Search& search, std::string_view host, std::size_t at) {
  static constexpr Alphabet segment_bytes = dotted_bytes.with(":%@");
  static constexpr Alphabet path_bytes = segment_bytes.with("/");
  if (!may_have_secret_path(host)) return;
  for (const SecretPath& known : secret_paths) {
    if (!is_at_or_below(host, known.host)) continue;
    const std::size_t path_end = path_bytes.run_end(search.text, at, max_url_part_bytes);
    if (search.runs_on(at, path_end)) return;
    const std::string_view path = search.text.substr(0, path_end);
    std::size_t begin = path.find(known.mark, at);
    if (begin == nowhere || scope.keeps(known.family)) continue;
    begin += known.mark.size();
    for (std::size_t i = 0; i < known.skipped; ++i) begin = std::min(segment_bytes.run_end(path, begin) + 1, path_end);
    std::size_t last = begin;
    std::size_t end = segment_bytes.run_end(path, begin);
    for (std::size_t i = 1; i < known.segments && end + 1 < path_end; ++i)
      end = segment_bytes.run_end(path, last = end + 1);
    const std::string_view token = search.between(last, end);
    const bool is_key = token.size() >= 6 && look_of(token) >= Look::mixed;
    if (token.empty() || (!is_key && !is_placeholder(token) && !(search.request && search.form))) continue;
    search.add(begin, end, {known.kind});
    search.spans.back().is_learned = is_key;
    if (last > begin && is_key) search.add(last, end, {known.kind});
    return;
  }
}

}  // namespace ouli::redact
