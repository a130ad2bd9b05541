#include "proxy/redact/findings.hpp"

#include "proxy/base/text.hpp"

namespace ouli::redact {

bool Search::is_amid_words(std::size_t at) const {
  static constexpr Alphabet in_url = Alphabet(" \"<>").others();
  const std::size_t start = in_url.run_start(text, at, 320);
  return blanks.has(this->at(start - 1)) || between(start, at).find("\\n") != nowhere;
}

void Search::look_at_start(std::string_view start) {
  constexpr std::size_t tar_magic_at = 257;
  constexpr std::size_t most_telling_bytes = 768;
  if (json && !request) {
    // The metadata of npm and PyPI holds each package's manual.
    const std::string_view top = start.substr(0, most_telling_bytes);
    constexpr std::string_view versions = R"("versions":{")";
    const std::size_t listed = top.find(versions);
    const bool has_releases =
        listed != nowhere && top.substr(digits.run_end(top, listed + versions.size())).starts_with('.');
    if (has_releases || top.find(R"("dist-tags")") != nowhere || top.find(R"({"info":{"author)") != nowhere)
      content = Content::source;
  }
  if (content != Content::unknown) return;
  static constexpr std::string_view magics[] = {"PK\3\4",     "\x1f\x8b",  "\3757zXZ", "\x28\xb5\x2f\xfd", "BZh",
                                                "7z\xbc\xaf", "!<arch>\n", "\177ELF",  "\xed\xab\xee\xdb"};
  if (std::ranges::any_of(magics, [&](std::string_view magic) { return start.starts_with(magic); }) ||
      (start.size() > tar_magic_at && start.substr(tar_magic_at).starts_with("ustar"))) {
    content = Content::archive;
    return;
  }
  // Socket.IO puts a number before its JSON, and some servers a few brackets.
  static constexpr Alphabet lead = blanks.with("0123456789)]}',\xef\xbb\xbf");
  static constexpr Alphabet brackets = blanks.with("[{");
  start.remove_prefix(lead.run_end(start, 0, 16));
  const std::size_t inside = brackets.run_end(start, 0, 64);
  markup = markup || start.starts_with("<?xml") || (request && start.starts_with('<'));
  if (markup || (inside > 0 && start.substr(inside).starts_with('"'))) {
    content = Content::data;
    return;
  }
  if (request) return;
  static constexpr std::string_view openings[] = {"import ", "from ",    R"(""")",   "/*",   "def ",
                                                  "class ",  "package ", "#include", "use ", "Metadata-Version:"};
  for (const std::string_view line : split_list(start.substr(0, most_telling_bytes), '\n')) {
    if (std::ranges::any_of(openings, [&](std::string_view word) { return line.starts_with(word); })) {
      content = Content::source;
    }
  }
}

}  // namespace ouli::redact
