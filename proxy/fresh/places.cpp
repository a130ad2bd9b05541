#include "proxy/fresh/places.hpp"

#include <re2/re2.h>

#include <array>
#include <optional>
#include <string>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"

namespace ouli::fresh {
namespace {

constexpr Alphabet name_bytes = token_bytes.with(".");
constexpr std::size_t most_segments = 5;

/// Where temporary files go on Linux, macOS, Windows and GitHub's runners.
std::size_t root_length(std::string_view text) {
  static const RE2 root(R"((?:/private)?(?:/var)?/tmp/|(?:/private)?/var/folders/[\w+-]+/[\w+-]+/T/|/dev/shm/|)"
                        R"([A-Z]:\\(?:[\w~. -]+\\){1,5}Temp\\|/home/runner/work/_temp/)");
  const bool may_be = text.starts_with("/tmp/") || text.starts_with("/var/") || text.starts_with("/private/") ||
                      text.starts_with("/dev/") || text.starts_with("/home/") || (text.size() > 3 && text[2] == '\\');
  re2::StringPiece rest(text.data(), text.size());
  return may_be && RE2::Consume(&rest, root) ? text.size() - rest.size() : 0;
}

/// What is left of a generated name without the part that was drawn; nothing for any other name.
std::optional<std::string> stem_of(std::string_view name) {
  // pytest and its workers; Ruby; mktemp; Go and Java; then Python, and mkdtemp(3) as Node and Rust use it.
  static const RE2 certain(R"((pytest-of-).+|(pytest-|popen-gw)\d+|(.*)20\d{6}-\d+-[0-9a-z]+|(tmp\.)[0-9A-Za-z]{10}|)"
                           R"((\D*)\d{7,20}|(tmp)[0-9a-z_]{8}|(\.tmp)[0-9A-Za-z]{6})");
  static const RE2 likely(R"((.*[-_.])([0-9a-z_]{8})|(.*)([0-9A-Za-z]{6}))");
  static const RE2 written(R"([A-Z]?[a-z_]*\d{0,4}|[A-Z_]*\d*|[a-z]+[A-Z][a-z]{2,}|[a-z]+_\d+)");
  const re2::StringPiece text(name.data(), name.size());
  std::array<std::string, 7> parts;
  if (RE2::FullMatch(text, certain, parts.data(), &parts[1], &parts[2], &parts[3], &parts[4], &parts[5], &parts[6])) {
    return parts[0] + parts[1] + parts[2] + parts[3] + parts[4] + parts[5] + parts[6];
  }
  if (!RE2::FullMatch(text, likely, parts.data(), &parts[1], &parts[2], &parts[3])) return std::nullopt;
  return RE2::FullMatch(parts[1] + parts[3], written) ? std::nullopt : std::optional(parts[0] + parts[2]);
}

std::string_view last_name(std::string_view path) { return path.substr(path.find_last_of("/\\") + 1); }

/// A file that a runtime named may have been given an extension.
std::string_view without_extension(std::string_view name) {
  const std::size_t point = name.rfind('.');
  return point != std::string_view::npos && point >= 8 && name.size() - point <= 6 ? name.substr(0, point) : name;
}

}  // namespace

std::size_t temporary_length(std::string_view text) {
  constexpr std::size_t python_length = 11;
  std::size_t at = root_length(text);
  if (at == 0) {
    // The bare name, as an upload has it.
    static constexpr Alphabet python_bytes = digits.with("abcdefghijklmnopqrstuvwxyz_");
    const bool is_bare = text.starts_with("tmp") && python_bytes.run_end(text, 0, python_length + 1) == python_length;
    return is_bare && text[3] != '_' ? python_length : 0;
  }
  std::size_t end = 0;
  for (std::size_t segment = 0; segment < most_segments && at < text.size(); ++segment) {
    const std::string_view name = without_extension(text.substr(at, name_bytes.run_end(text, at, 100) - at));
    if (name.empty() || !stem_of(name)) break;
    end = at + name.size();
    if (end == text.size() || (text[end] != '/' && text[end] != '\\')) break;
    at = end + 1;
  }
  return end;
}

bool are_twin_temporaries(std::string_view a, std::string_view b) {
  return stem_of(last_name(a)) == stem_of(last_name(b));
}

std::size_t ephemeral_length(std::string_view text) {
  constexpr std::uint64_t lowest_ephemeral = 32768;
  for (const std::string_view host : {"127.0.0.1:", "localhost:", "[::1]:", "0.0.0.0:"}) {
    if (!text.starts_with(host)) continue;
    const std::size_t end = digits.run_end(text, host.size(), 6);
    const std::uint64_t port = parse_unsigned(text.substr(host.size(), end - host.size())).value_or(0);
    return port >= lowest_ephemeral && port <= UINT16_MAX ? end : 0;
  }
  return 0;
}

}  // namespace ouli::fresh
